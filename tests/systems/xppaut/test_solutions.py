"""Each file's final values are worked out by hand. They must hold in spicegen, after a trip through a model
file, and in xppaut where it is installed."""

import math
import random
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import spicegen as sg

CELLS = "u[0..3]'=0 ¦ init u0=1,u1=2,u2=4,u3=8 ¦ table w % 3 -1 1 10^(t+1)"
# Name → text, the final values of all states and outputs at t = 1, and the warning that is due.
CASES = {
    "spellings": (
        "PARAM K=2 ¦ n half=.5 ¦ !rate=k*HALF ¦ dX/dT=-Rate*x ¦ y' = \\ ¦ f(X,2) ¦ "
        "F(a,k)=a*k ¦ i x=1 ¦ y(0)=3",
        {"X": math.exp(-1), "y": 5 - 2 * math.exp(-1)},
        None,
    ),
    "comments": ("# x'=5 ¦ % a note ¦ \" {a=2} a note ¦ p a=1 b=2,c ¦ x'=a+b+c ¦ only x", {"x": 3}, None),
    "operators": (
        "a'=-2^2 ¦ b'=8/2/2 ¦ c'=2**3 ¦ e'=not(0)+1 ¦ f'=1|0&0 ¦ g'=(3>2)*(2>=2)+(1==1)+((1)!=1)",
        {"a": -4, "b": 2, "c": 8, "e": 2, "f": 1, "g": 2},
        None,
    ),
    "powers from the left": ("x'=2^3^2/64", {"x": 1}, r"a\^b\^c is \(a\^b\)\^c"),
    "tight comparisons": ("x'=3-1>1 ¦ y'=2*3<4", {"x": 3, "y": 2}, "binds more tightly"),
    "functions": (
        "par z=0 ¦ a'=heav(z)+sign(z) ¦ b'=log(10)-ln(10)+log10(100) ¦ c'=mod(z-1,3) ¦ e'=flr(z-.5) ¦ "
        "f'=atan2(1,z-1) ¦ g'=max(z,2)*min(z,-3)",
        {"a": 1, "b": 2, "c": 2, "e": -1, "f": 0.75 * math.pi, "g": -6},
        None,
    ),
    "conditions": (
        "x'=if(t>.25&t<.5|t>.75)then(1)else(0) ¦ y'=if(t<.5)then(if(x)then(2)else(4))else(0)",
        {"x": 0.5, "y": 1.5},
        None,
    ),
    "names of ours": (
        "par step=2,where=3,lambda=1,e=1 ¦ noise(root)=root*step ¦ pow'=noise(where)*heav(lambda-e)",
        {"pow": 6},
        None,
    ),
    "a digit first": ("par 2a=3 ¦ d5ht/dt=2a*2e0", {"_5ht": 6}, "starts with a digit"),
    "outputs": (
        "par k=2 ¦ q=k*x ¦ x'=1 ¦ aux q=q ¦ aux k=k ¦ aux P.E.=q+t",
        {"x": 1, "q": 2, "k_aux": 2, "P_E": 3},
        None,
    ),
    "a later fixed quantity": ("x'=a ¦ a=2*b ¦ b=t", {"x": 1}, "b is used above its definition"),
    "plain numbers only": ("par a=1/2 ¦ x'=a", {"x": 1}, '"a=1/2" is read as 1'),
    "a formula at zero": ("par a=2 ¦ x'=1 ¦ x(0)=a", {"x": 1}, "x starts at 0"),
    "a skipped line": ("x'=1 ¦ x (0)=3", {"x": 1}, "this line is skipped"),
    "a continued comment": ("x'=1 ¦ # note \\ ¦ init x=5", {"x": 1}, "makes line 3 a comment"),
    "a later start": ("x'=t ¦ @ t0=2", {"x": 2.5}, "count from 0"),
    "arrays": (
        "x0=1 ¦ x[1..3]'=x[j-1]*[j*2] ¦ x[1..3](0)=([j]==1)",
        {"x1": 3, "x2": 8, "x3": 20},
        None,
    ),
    "blocks": (
        "%[1..2] ¦ u[j]'=[j] ¦ v[j]'=u[j] ¦ % ¦ init u[1..2]=1",
        {"u1": 2, "v1": 1.5, "u2": 3, "v2": 2},
        None,
    ),
    "sums and shifts": (
        "par k1=2,k2=3 ¦ a'=0 ¦ b'=0 ¦ init a=5,b=7 ¦ x'=sum(0,1)of(shift(k1,i')*shift(a,i'))",
        {"a": 5, "b": 7, "x": 31},
        None,
    ),
    "a parameter as a limit": ("par n=4 ¦ x'=sum(1,n)of(i')", {"x": 10}, "only the file can change it"),
    "a formula table": (
        "par k=1 ¦ table f % 3 0 1 k*t^2 ¦ x'=f(t) ¦ y'=f(2)+f(-1)",
        {"x": 0.375, "y": 2},
        None,
    ),
    "convolutions": (
        f"{CELLS} ¦ special e=conv(even,4,1,w,u0) ¦ special p=conv(periodic,4,1,w,u0) ¦ "
        "special z=conv(0,4,1,w,u0) ¦ a'=e(0)+e(3) ¦ b'=p(3) ¦ c'=z(3)",
        {"u0": 1, "u1": 2, "u2": 4, "u3": 8, "a": 212 + 484, "b": 184, "c": 84},
        None,
    ),
    "matrices": (
        f"{CELLS} ¦ table m % 6 0 5 t ¦ table c % 4 0 3 3-t ¦ special f=mmult(3,2,m,u0) ¦ "
        "special s=sparse(2,2,m,c,u0) ¦ a'=f(1) ¦ b'=s(1)",
        {"u0": 1, "u1": 2, "u2": 4, "u3": 8, "a": 31, "b": 7},
        None,
    ),
    "linear conditions": (
        "x'=p ¦ y'=q ¦ 0=1e6*(p+q-3) ¦ 0=1e6*(p-q-2*t) ¦ solve p=0 ¦ solve q=0",
        {"x": 2, "y": 1},
        None,
    ),
    "a root": ("x'=y ¦ 0=1e6*(exp(y)-1-t) ¦ solve y=1", {"x": 2 * math.log(2) - 1}, None),
    "a reset": ("v'=2-v ¦ global 1 {v-1} {v=0}", {"v": 2 - 4 * math.exp(-1)}, None),
    "a falling reset": ("v'=-1 ¦ init v=.6 ¦ global -1 v {v=1}", {"v": 0.6}, None),
    "assignments in order": (
        "x'=0 ¦ y'=0 ¦ z'=0 ¦ f=x ¦ init x=1,y=2 ¦ global 1 t-.50001 {x=y;y=x+1;z=f} ¦ "
        "global 1 t-.50001 {z=z+10*y}",
        {"x": 2, "y": 3, "z": 31},
        None,
    ),
    "a cascade": (
        "x'=0 ¦ y'=0 ¦ global 1 t-.50001 {x=2} ¦ global 1 x-1 {y=y+1}",
        {"x": 2, "y": 1},
        None,
    ),
    "a parameter that is set": (
        "par k=1 ¦ !twice=2*k ¦ x'=twice ¦ y'=0 ¦ global 1 t-.50001 {k=3;y=k}",
        {"x": 4, "y": 1},
        None,
    ),
    "sign 0 at the start": ("par k=4 ¦ x'=1 ¦ global 0 t {x=sqrt(k)}", {"x": 3}, None),
    "no history after init": ("x'=delay(x,.5) ¦ init x=1 ¦ @ delay=1", {"x": 1.5}, None),
    "a constant history": ("x'=delay(x,.5) ¦ x(0)=1 ¦ @ delay=1", {"x": 2.125}, None),
    "a formula as history": ("par tau=2 ¦ x'=delay(x,tau) ¦ x(0)=1-t ¦ @ delay=3", {"x": 3.5}, None),
    "a shifted delay": (
        "a'=0 ¦ b'=1 ¦ x'=del_shft(a,1,.5) ¦ @ delay=1",
        {"a": 0, "b": 1, "x": 0.125},
        None,
    ),
}
needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")
each_case = pytest.mark.parametrize(("text", "final", "warning"), CASES.values(), ids=CASES)


@each_case
def test_the_final_values(ode, tmp_path, text, final, warning):
    path = ode(f"{text} ¦ @ total=1 ¦ done ¦ what follows is not read")
    with pytest.warns(sg.SpicegenWarning, match=warning) if warning else warnings.catch_warnings():
        system = sg.load_system(path)
    method = "compiled" if system.model.delays or "solve" in text else "dop853"  # Whichever is quicker.
    run = sg.run(system, engine="ode", verify=False, method=method)
    assert {name: run[name][-1] for name in final} == pytest.approx(final, abs=1e-4)

    sg.save_model(system, tmp_path / "saved.toml")
    saved, model = sg.load_system(tmp_path / "saved.toml").model, system.model
    for part in ("equations", "outputs", "parameters", "start", "stop", "history"):
        assert getattr(saved, part) == getattr(model, part)
    assert [(r.guard, r.states) for r in saved.resets] == [(r.guard, r.states) for r in model.resets]


@needs_xppaut
@each_case
def test_xppaut_ends_there_too(ode, text, final, warning):
    path = ode(f"{text.replace('only x', '')} ¦ @ total=1,dt=.00005,nout=1000,bound=1e9 ¦ done")
    assert last_row_in_xppaut(path) == pytest.approx(list(final.values()), abs=5e-4)


def last_row_in_xppaut(path):
    command = ["xppaut", path.name, "-silent"]
    subprocess.run(command, cwd=path.parent, input=b"", capture_output=True, timeout=60, check=True)
    return np.loadtxt(path.parent / "output.dat")[-1, 1:]


def random_formula(draw, depth):
    """Operands and operators in a row, so that precedence alone decides the value."""

    def operand():
        if not depth or draw.random() < 0.6:
            return draw.choice(["a", "b", "c", "2", ".5"])
        form = draw.choice(["({})", "heav({})", "sin({})", "max({},{})", "if({})then({})else({})"])
        return form.format(*(random_formula(draw, depth - 1) for _ in range(3)))

    operators = ["+", "-", "*", "&", "|", "<", ">", "<=", ">=", "/b*", "^2*", "^2<", "^2^2-"]
    text = draw.choice(["", "", "-", "not"]) + f"({operand()})"
    return text + "".join(draw.choice(operators) + operand() for _ in range(draw.randrange(4)))


@needs_xppaut
@pytest.mark.filterwarnings("ignore::spicegen.SpicegenWarning")
def test_random_formulas_have_xppauts_values(ode):
    draw = random.Random(0)
    outputs = " ¦ ".join(f"aux o{k}={random_formula(draw, 1)}" for k in range(200))
    path = ode(f"par a=.71,b=-1.37,c=2.93 ¦ x'=0 ¦ {outputs} ¦ @ total=.05,bound=1e30 ¦ done")
    model = sg.load_system(path).model
    values = [float(value[0]) for value in model.along(model.outputs.values(), np.zeros(1), [np.zeros(1)])]
    assert values == pytest.approx(last_row_in_xppaut(path)[1:], rel=1e-6, abs=1e-12)


def test_the_spikes_of_izhikevichs_neuron(root):
    """The times are those of SciPy's DOP853 with an event."""
    run = sg.run(root / "examples" / "izhikevich.ode", engine="ode")
    assert run.spike_times == pytest.approx([3.1271, 26.2260, 71.0571, 115.8695, 160.6819], abs=1e-4)
    assert run.final["v"] == pytest.approx(-60.5411, abs=1e-4)


@pytest.mark.parametrize("name", ["izhikevich", "delayed_ring"])
def test_an_example_passes_its_check(root, name):
    sg.assert_agrees(root / "examples" / f"{name}.ode", stop=30)


@pytest.mark.parametrize("count", [3, 301])
@pytest.mark.parametrize("mark", ["", "i"])
def test_a_table_from_a_file(ode, count, mark):
    points = np.linspace(0, 1, count)
    ode("\n".join([f"{mark}{count}", "0", "1", *map(str, points**2)]), "squares.tab")
    path = ode("table f squares.tab ¦ x'=f(t) ¦ aux beyond=f(t+1) ¦ @ total=1")
    run = sg.run(path, engine="ode")
    area = sum(points[:-1] ** 2) / (count - 1) if mark else np.trapezoid(points**2, points)
    assert run.final["x"] == pytest.approx(area, rel=1e-8)
    assert run["beyond"][-1] == pytest.approx(2 + points[-2])


def test_a_folded_phase_runs_on_and_formulas_see_it_folded(ode):
    with pytest.warns(sg.SpicegenWarning, match="show them unfolded"):
        ramp = sg.load_system(ode("x'=1 ¦ y'=x ¦ @ fold=x,tor_per=2,total=5"))
        phase = sg.load_system(ode("x'=2-cos(x) ¦ @ fold=x")).model
    assert sg.run(ramp, engine="ode").final == pytest.approx({"x": 5, "y": 4.5})
    assert (phase.as_text(), phase.drifting) == ("dx/dt = 2 - cos(x)", ("x",))


def test_a_function_of_pairs_in_a_convolution(ode):
    path = ode(f"{CELLS} ¦ f(a,b)=a-b ¦ special k=fconv(0,4,1,w,u0,u0,f) ¦ x'=k(1) ¦ @ total=1")
    assert sg.run(path, engine="ode").final["x"] == pytest.approx(-1 + 200)
