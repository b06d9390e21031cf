"""What is refused or warned of, files as people save them, and the reader's place among the commands."""

import math
import pickle
import time

import pytest

import spicegen as sg

REFUSED = [
    ("x'=1 ¦ y(t+1)=y", "line 2: difference equations"),
    ("x'=x ¦ @ meth=discrete", "line 2: meth=discrete"),
    ("x'=x ¦ @ dt=-.1", "line 2: a negative dt"),
    ("x'=int{exp(-t)#x}", "line 1: Volterra integrals"),
    ("x'=1 ¦ volt u=x", "line 2: Volterra equations"),
    ("x'=w ¦ wiener w", "line 2: Wiener"),
    ("x'=z ¦ markov z 2 ¦ {0} {1} ¦ {1} {0}", "line 2: Markov"),
    ("x'=q ¦ q=ran(1)", r"line 2: ran\(\) is not supported"),
    ("x[1..2]'=1 ¦ x[1..2](0)=normal(0,1)", r"line 2: normal\(\)"),
    ("x'=f(x) ¦ f(u)=erf(u)", r"line 2: erf\(\)"),
    ("x'=1 ¦ export {x} {y}", "line 2: export"),
    ("x'=k(0) ¦ special k=gill(0,x)", r"line 2: special gill\(\)"),
    ("x'=delay(x,x)", "line 1: a delay that changes"),
    ("x'=shift(x,t)", "line 1: a shift that changes"),
    ("x'=shift(x,1)", "line 1: nothing is declared 1 places from x"),
    ("x'=a ¦ a=if(x>1)then(1)else(a)", "line 2: a depends on its own last value"),
    ("x'=a ¦ !a=x", "line 2: the derived parameter a depends on a state"),
    ("x'=mod(x,-2)", "line 1: mod.. with a negative period"),
    ("x'=1 ¦ global 1 x>1 {x=0}", "line 2: this condition is 0 or 1"),
    ("x'=1 ¦ global 1 x-1 {y=0}", 'line 2: unknown state or parameter "y"'),
    ("x'=1 ¦ global x-1 {x=0}", "line 2: write it as global 1"),
    ("x'=p ¦ 0=p^2+q ¦ 0=p*q-x ¦ solve p ¦ solve q", "line 2: conditions that share their unknowns"),
    ("x'=p ¦ 0=x-1 ¦ solve p", "line 2: the conditions do not determine"),
    ("x'=1 ¦ solve p", "line 2: there are 0 condition"),
    ("par gain=1 ¦ x'=gian", 'line 2: unknown name "gian". Did you mean "gain"'),
    ("par a=1 ¦ x'=1 ¦ par A=2", 'line 3: "A" is declared twice, first in model.ode, line 1'),
    ("x'=2x", "line 1: .* A product needs its"),
    ("x'=__import__('os')", "line 1: expected"),
    ("x[1..2]'=x[2*j]", r"line 1: cannot read the index"),
    ("%[1..2] ¦ x[j]'=1", "line 1: this block has no end"),
    ("x'=1 ¦ init y=1", 'line 2: unknown state "y"'),
    ("x'=1/0", "line 1: .*division by zero"),
    ("x'=f(t) ¦ table f absent.tab", 'line 2: there is no file "absent.tab"'),
    ("2 ¦ v x=1", "line 1: XPPAUT's old syntax"),
    ("# nothing", "has no equations"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_a_refusal_names_its_line(ode, text, message):
    with pytest.raises(sg.InputError, match=f"^model.ode,? {message}"):
        sg.load_system(ode(text))


@pytest.mark.parametrize(
    "text",
    [
        "x[1..999999999999]'=1",
        "%[1..9999] ¦ x[j]'=1 ¦ y[j]'=1 ¦ z[j]'=1 ¦ %",
        "x'=sum(1,1e15)of(i')",
        "x[1..5000]'=sum(1,500)of(i'*x[j])",
        "x'=k(0) ¦ table w % 9 0 1 t ¦ special k=conv(even,1,99999999,w,x)",
        "x'=" + "(" * 2000 + "x" + ")" * 2000,
        "x'=" + "x&" * 2000 + "x",
        "x'=f(x) ¦ f(a)=f(a)",
        "x'=f40(x) ¦ f0(a)=a ¦ f[1..40](a)=f[j-1](a)-f[j-1](a)",
        "x'=a60 ¦ a0=x ¦ a[1..60]=a[j-1]*(1-a[j-1])",
        "x'=a0 ¦ a[0..2000]=a[j+1] ¦ a2001=1",
        "x'=9^9^9^9^9",
        "#include model.ode",
    ],
    ids=lambda text: text[:30],
)
def test_what_is_huge_is_refused_at_once(ode, text):
    began = time.process_time()
    with pytest.raises(sg.LimitError, match=r"model.ode, line \d: past the limit"):
        sg.load_system(ode(text))
    assert time.process_time() - began < 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x'=1 ¦ bdry x-1", "line 2: boundary conditions are not solved for"),
        ("x'=1 ¦ aux r=ran(1)", "line 2: the output r is left out"),
        ("x'=1 ¦ set map {meth=discrete}", 'line 2: the set "map" is left out'),
        ("x'=1 ¦ global 0 x-1 {x=0}", "line 2: the sign 0 fires here at every crossing"),
        ("x'=1 ¦ global 1 x-1 {arret=1}", "line 2: arret does not end the run"),
        ("x'=delay(x,1)", "line 1: the delay is obeyed"),
        ("x'=1 ¦ @ total = 3", "line 2: total is obeyed, though XPPAUT skips it"),
        ("x'=1 ¦ decay of x ¦ y'=1", "line 2: .* ends the file"),
        ("x'=y ¦ 0=y^3-y-x ¦ solve y=1", "line 2: this condition may have several solutions"),
        ("x1'=1 ¦ x[1](0)=2", "line 2: this initial condition is obeyed"),
        ("x'=1 ¦ y'=0 ¦ global 0 t {y=x}", "line 3: this is worked out from the file's initial conditions"),
        ("x'=1 ¦ x(0) = -2", "line 2: this sign is obeyed, though XPPAUT starts from 0"),
        ("x'=1 ¦  @ total=3", "line 2: total is obeyed, though XPPAUT skips it"),
        ("x'=x*not(x)", 'line 1: XPPAUT misreads "not"'),
    ],
)
def test_a_warning_names_its_line_on_every_load(ode, text, message):
    for _ in range(2):
        with pytest.warns(sg.SpicegenWarning, match=f"^model.ode, {message}"):
            sg.load_system(ode(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r", " \t\n"])
def test_files_as_people_save_them(tmp_path, encoding, end):
    rows = ["# 5 µA", "  par\tk = 2  # é", "x'\t=\t-k*\\", "\tx^-1; # decay", "x(0) = 1", "@\ttotal=3"]
    (path := tmp_path / "SAVED.ODE").write_bytes(end.join(rows).encode(encoding))
    model = sg.load_system(path).model
    assert (model.as_text(), model.parameters, model.start, model.stop) == (
        "dx/dt = -k/x",
        {"k": 2},
        {"x": 1},
        3,
    )


def test_an_included_file_is_read_anew_and_named_in_errors(ode):
    path = ode("#include values.inc ¦ x'=k")
    for value in (1, 2):
        ode(f"par k={value} ¦ #done ¦ par k=0", "values.inc")
        assert sg.load_system(path).model.parameters == {"k": value}
    ode("# values ¦ k=ran(1)", "values.inc")
    with pytest.raises(sg.InputError, match=r"^values.inc, line 2: ran"):
        sg.load_system(path)


DECAY = "par Rate=1 ¦ dV/dt=-rate*v ¦ init v=1 ¦ set Quick {RATE=3, v=2, total=1, xhi=5}"


def test_sets_are_presets_and_names_match_in_any_case(ode):
    path = ode(DECAY)
    plain, quick = sg.load_system(path), sg.load_system(path, preset="quick").model
    assert (list(plain.presets), plain.model.stop) == (["default", "Quick"], 20)
    assert (quick.parameters, quick.start, quick.stop) == ({"Rate": 3}, {"V": 2}, 1)
    changed = pickle.loads(pickle.dumps(plain)).configure(parameters={"rate": 5}, start={"v": 7}).model
    assert (changed.parameters, changed.start) == ({"Rate": 5}, {"V": 7})


def test_a_parameter_that_an_event_sets_can_still_be_given(ode):
    path = ode("par k=1 ¦ x'=k ¦ global 1 t-1 {k=2*k} ¦ @ total=2")
    assert sg.run(path, engine="ode", parameters={"k": 5}).final == pytest.approx({"x": 15, "k_now": 10})


def test_a_timed_event_is_no_spike(ode):
    path = ode("par k=0 ¦ x'=k ¦ global 1 t-1 {k=1} ¦ global 1 x-1 {x=0} ¦ @ total=3.5")
    assert sg.run(path, engine="ode").spike_times == pytest.approx([2, 3])


def test_the_command_runs_it_in_ngspice(ode, cli):
    done = cli("run", ode(DECAY), "--set", "RATE=2", "--start", "v=3", "--stop", 1, "--json")
    assert done.json()["final"]["V"] == pytest.approx(3 * math.exp(-2), rel=1e-3)
