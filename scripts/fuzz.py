"""Fuzzes one of our parsers with atheris. Anything but an InputError, or a slow input, is a fault.

    pip install atheris
    python scripts/fuzz.py quantity|expression|capture|netlist|vendor|model|ode|run [SECONDS]

Each kind of fault is printed once, with its input. Keep what it finds as an ordinary test.
"""

import os
import re
import sys
import tempfile
import time
import traceback
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["spicegen"]):
    import sympy

    from spicegen.captures.reader import parse_capture
    from spicegen.core.errors import InputError
    from spicegen.core.quantities import parse_quantity
    from spicegen.expressions.parsing import parse_expression
    from spicegen.io.files import decode
    from spicegen.netlist.read.reader import parse_netlist
    from spicegen.netlist.read.vendor import VendorPart
    from spicegen.signals.trajectory import load_run
    from spicegen.systems.model_file import read_model_file
    from spicegen.systems.xppaut.reader import read_ode_file

SLOW_SECONDS = 2.0
SUBCIRCUIT = (
    ".param k=2\n.func f(x) = x**k\n.model s vswitch(ron=1)\n.subckt a p n params: r={1+k}\n.params q=1\n"
    "E1 p n value={if(v(p)>0&1,sdt(v(n)),limit(f(q),0,r)^3)}\nS1 p n p 0 s\nX1 p b r=1\n"
    ".subckt b p r=2\nR1 p 0 4k7\n.ends\n.ends\n"
)
SEEDS = {
    "quantity": ["4.7k", "4k7", "-1.5e-3 µA", "1MΩ", "−inf", "2meg"],
    "expression": [
        "x*(a - y)^2/3 + sin(2*pi*t)",
        "where(x >= 1, exp(-a*log(y)), sqrt(2)**x²) - min(x, 1e-3, abs(y))",
        "atan2(y, 2) + mod(floor(x), 3) * noise(1, 2) / pow(tanh(1), -0.5) + asinh(sign(0)) + step(ceil(a))",
    ],
    "capture": [
        "Time (ms),CH1 (mV),CH2\n0.1,1.5,2\n0.2,inf,3\n0.3,,4\n0.4,1,nan\n0.5,1,2\n",
        "X;CH1;Start;Increment\nSequence;Volt;-1e-3;2,5e-5\n0;1,5\n1;2,5\n",
        "Sample Interval,1e-6,,0,1\nSource,CH1,,1e-6,2\nHorizontal Units,s,,2e-6,3\n",
        '#Sample rate: 1kHz\n"Channel Data","CH 1"\n1.5\n2.5\n',
        "% t (s) V(a)\n0.1 1\n0.2 2\n",
    ],
    "netlist": [
        "title\nV1 a 0 1 ; c\n+ ac 1 $ d\nC1 a 0 1µ \\\\\nic=0\n"
        ".options a=1\n.model d d(is=1)\n.tran 1u 1m\n.end",
        "*#a\n.control\ntran 1u 1m\n.endc\n.lib s\nR1 a 0 1\n.endl\n.lib input s\n.inc 'input'\n",
        f"title\n{SUBCIRCUIT}X1 a 0 a",
    ],
    "vendor": [SUBCIRCUIT],
    "model": [
        'name = "m"\nstop = "2*pi"\ndrifting = ["x"]\n[parameters]\nσ = 4.7k\n[start]\nx = "σ"\n'
        '[definitions]\nd = "x^2"\n[equations]\nx = "σ - d"\n[outputs]\no = "d"\n[bounds]\nx = [0, inf]\n'
        '[units]\nx = "V"\n[spike]\nsignal = "x"\nthreshold = 1\n[presets.p]\n"σ" = 2\nstart = {x = 1}\n'
    ],
    "ode": [
        "par a=1,n=2\nnumber k=.5\n!b=a*k\nf(x,y)=if(x>y&not(x==1)|t)then(x^2)else(heav(-y))\nq=f(v,a)\n"
        "dv/dt=q-delay(v,b)\nv(0)=cos(t)\naux o=mod(flr(q),2)\nglobal 1 {v-1} {v=0;a=a+1}\n"
        "global 0 t {v=a}\nset s {a=2,v=1,total=3}\n@ total=5,delay=1,t0=1\ndone\n",
        "par n=1\ntable w % 9 -1 1 t\nspecial k=conv(even,3,1,w,u0)\nspecial s=fsparse(2,2,w,w,u0,u0,max)\n"
        "u[0..2]'=k([j])+s(0)+w(t)+\\\nsum(0,n)of(shift(u0,i'))\n%[1..2]\nv[j]'=u[j-1]\n%\nu[0..2](0)=[j]\n",
        "x'=p+q+r\n0=p+q-x\n0=p-2*q\n0=r^3-x\nsolve p\nsolve q\nsolve r=1\ninit x=1\n@ fold=x,tor_per=2\n",
        "i3\n0\n1\n1\n2\n3\ntable f input\n2x'=f(2x)\n",
    ],
    "run": [
        "time,x\n0,1\n1,2\n",
        "Title: t\nPlotname: p\nFlags: real\nNo. Variables: 2\nNo. Points: 1\nOption: spicegen0=x7b7d\n"
        "Variables:\n0 time time\n1 v(a) voltage\nValues:\n0 0.0\n1.0\n",
        "Plotname: p\nNo. Variables: 1\nNo. Points: 1\nVariables:\n0 time time\nBinary:\n12345678",
    ],
}


def saved(data: bytes, name: str = "input") -> Path:
    Path(name).write_bytes(data)
    return Path(name)


def stays_inside(data: bytes) -> bool:
    """An include is only ever looked for in the scratch folder."""
    text = unicodedata.normalize("NFKC", decode(data))
    return not (re.search(r"(?i)\.(inc|lib)", text) and re.search(r"[/\\~]|\.\.", text))


def netlist(data: bytes) -> None:
    if stays_inside(data):
        text = parse_netlist(decode(data), Path("input")).text
        assert not re.search(r"(?im)^\s*(?:.#|\.control|\.inc|\.lib|\*ng_script)", text), (
            "a command got through"
        )


def vendor(data: bytes) -> None:
    if stays_inside(data):
        text = VendorPart("U", "a", "b", file=saved(data)).definition()
        assert not re.search(r"(?im)^\s*(?:.#|\.control|\.inc|\.lib)", text), "a command got through"


def ode_file(data: bytes) -> None:
    """An included file or a table is only ever looked for in the scratch folder."""
    text = decode(data).replace("\\", "/")
    if not (re.search(r"(?i)#include|ta\w*\s+\S+\s+[^%\s]", text) and "/" in text):
        read_ode_file(saved(data)).model.start  # noqa: B018 - it is worked out on use


TARGETS: dict[str, Callable[[bytes], object]] = {
    "quantity": lambda data: parse_quantity(decode(data)),
    "expression": lambda data: parse_expression(decode(data), {name: sympy.Symbol(name) for name in "axy"}),
    "capture": lambda data: parse_capture(data, "input"),
    "netlist": netlist,
    "vendor": vendor,
    "model": lambda data: read_model_file(saved(data)).model.start,
    "ode": ode_file,
    "run": lambda data: load_run(saved(data, "input.raw" if b"lot" in data else "input.csv")),
}


def main(target: str, seconds: str = "120") -> None:
    seen: set[object] = set()

    def report(kind: object, detail: str, data: bytes) -> None:
        if kind not in seen:
            seen.add(kind)
            print(f"FAULT {detail}: {data!r}", flush=True)

    def try_input(data: bytes) -> None:
        start = time.process_time()
        try:
            TARGETS[target](data)
        except InputError:
            pass
        except Exception as error:
            place = [
                frame
                for frame in traceback.extract_tb(error.__traceback__)
                if "site-packages" not in frame.filename
            ][-1]
            report((type(error), place.name), f"{error!r:.100} in {place.name}, line {place.lineno}", data)
        if time.process_time() - start > SLOW_SECONDS:
            report(data, "slow", data)

    os.chdir(tempfile.mkdtemp(prefix="spicegen-fuzz-"))
    Path("seeds").mkdir()
    for index, seed in enumerate(SEEDS[target]):
        Path("seeds", str(index)).write_text(seed, encoding="utf-8")
    words = sorted(
        {word for seed in SEEDS[target] for word in re.findall(r"\.?\w+\(?|\W", seed)} | {"9e99", "0"}
    )
    Path("words").write_text(
        "".join('"' + "".join(f"\\x{b:02x}" for b in word.encode()) + '"\n' for word in words)
    )
    warnings.simplefilter("ignore")
    flags = [
        f"-max_total_time={seconds}",
        "-max_len=1000",
        "-timeout=60",
        "-dict=words",
        "-verbosity=0",
        "-print_final_stats=1",
    ]
    atheris.Setup([sys.argv[0], "seeds", *flags], try_input)
    atheris.Fuzz()


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    main(*sys.argv[1:])
