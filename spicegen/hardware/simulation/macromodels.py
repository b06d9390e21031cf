"""SPICE models of the chips: ideal ones, and our own from datasheet figures.

Every op-amp has the pins + input, − input, V+, V− and output, as vendors' models do, and the multiplier
has the order of its DIP package.
"""

import math

from spicegen.hardware.chips import (
    AD633,
    COIL_OHMS,
    COMPARATOR_BIAS,
    COMPARATOR_DELAY,
    COMPARATOR_OFFSET,
    DIODE_FARADS,
    JUNCTION_FARADS,
    OTA_BETA,
    OTA_BIAS_DROP,
    OTA_FARADS,
    PULL_UP_OHMS,
    SWITCH_OHMS,
    THERMAL_VOLTS,
    Hardware,
    OpAmp,
)


def _junctions(real: bool) -> dict[str, str]:
    diode, base = (f" CJO={DIODE_FARADS:g}", f" CJE={JUNCTION_FARADS:g}") if real else ("", "")
    return {
        "D": f".model 1N4148 D(IS=2.5e-9 N=1.75 RS=0.6{diode})",
        "Q": f""".subckt BCM846BS c b e offset=0
Voffset base b {{offset}}
Q1 c base e half
.model half NPN(IS=1e-14 BF=200{base})
.ends""",
    }


def _comparator(offset: float, delay: float, bias: float) -> str:
    return f""".subckt LM339 p n vp vn out offset={offset:g}
Bopen out vn I=V(out,vn)*0.005*(1-tanh(2e4*(V(p,n)+{{offset}})))
Ip vp p {bias:g}
In vp n {bias:g}
Rleak out vn 1e10
Cout out vn {delay / PULL_UP_OHMS:.6g}
.ends"""


def _switch(ohms: float, delay: float) -> str:
    """Model an analog switch. The delay's charge is large enough to shorten ngspice's step at a flip."""
    return f""".subckt DG442 control a b
Gdelay 0 late control 0 {1e-9 / delay:.6g}
Rdelay late 0 {delay / 1e-9:.6g}
Cdelay late 0 1e-9
S1 a b late 0 channel
.model channel SW(VT=1.4 VH=0.1 RON={ohms:g} ROFF=1e12)
.ends"""


_MULTIPLIER = (
    f".subckt AD633 x1 x2 y1 y2 vn z out vp x={AD633.input_offset:g} y={AD633.input_offset:g} "
    f"w={AD633.output_offset:g} error={AD633.scale_error:g}\n"
) + "\n".join(f"I{pin} {pin} 0 {AD633.bias_current:g}" for pin in ("x1", "x2", "y1", "y2", "z"))
_MULTIPLIER += f"\nRx x1 x2 {AD633.input_ohms:g}\nRy y1 y2 {AD633.input_ohms:g}"
_PRODUCT = f"(1+{{error}})*(V(x1,x2)+{{x}})*(V(y1,y2)+{{y}})/{AD633.scale:g}+V(z)+{{w}}"

_BUTTON = """* Held for the operating point, and released at time 0.
.subckt button a b
Vfinger finger 0 PWL(0 1 {release:g} 0)
S1 a b finger 0 contact
.model contact SW(VT=0.5 RON=0.1 ROFF=1e12)
.ends"""

_COIL = f""".subckt coil a b henries=1 start=0
L1 a middle {{henries}} ic={{start}}
Rwinding middle b {COIL_OHMS:g}
.ends"""


def _ota(real: bool) -> str:
    """Model an OTA. Each input draws the base current of its half of the pair: its input resistance."""
    split = f"tanh((V(p,n)+{{offset}})/{2 * THERMAL_VOLTS:.7g})"
    inputs = "".join(
        f"B{pin} {pin} vn I={{exp(base)/{2 * OTA_BETA:g}}}*I(Vbias)*(1{sign}{split})\n"
        f"C{pin} {pin} 0 {OTA_FARADS:g}\n"
        for pin, sign in (("p", "+"), ("n", "-"))
    )
    return f""".subckt LM13700 p n bias out vp vn offset=0 error=0 base=0
Vbias bias vn {OTA_BIAS_DROP:g}
{inputs * real}Bout 0 out I=(1+{{error}})*I(Vbias)*{split}
.ends"""


def ideal_models(hardware: Hardware, seconds: float) -> dict[str, str]:
    """Return ideal chip models by kind of part. `seconds` is a time that is negligible on this board."""
    name, rails = hardware.opamp.package.name, f"{hardware.rails:g}"
    # Without any limit, a steep term would give the reset a second operating point, far outside the rails.
    product = f"min(max(V(x1,x2)*V(y1,y2)/{AD633.scale:g}+V(z),-{{most}}),{{most}})"
    return {
        "opamp": f".subckt {name} p n vp vn out\nE1 out 0 p n 1e7\n.ends",
        "comparator": _comparator(0.0, seconds, 0.0),
        "multiplier": f".subckt AD633 x1 x2 y1 y2 vn z w vp most={rails}\nB1 w 0 V={product}\n.ends",
        "switch": _switch(1e-3, seconds),
        "button": _BUTTON.format(release=seconds),
        "ota": _ota(real=False),
        "L": _COIL,
        **_junctions(real=False),
    }


def real_models(hardware: Hardware) -> dict[str, str]:
    return {
        "opamp": _opamp(hardware.opamp),
        "multiplier": _multiplier(),
        "comparator": _comparator(COMPARATOR_OFFSET, COMPARATOR_DELAY, COMPARATOR_BIAS),
        "switch": _switch(SWITCH_OHMS, 1e-7),
        "button": _BUTTON.format(release=1e-7),
        "ota": _ota(real=True),
        "L": _COIL,
        **_junctions(real=True),
    }


def linear_models(hardware: Hardware) -> dict[str, str]:
    """Real chips with their offsets, gain and first pole, but no slew limit. They run several times faster.

    They do not clip either, so their outputs must be watched.
    """
    chip, name, farads = hardware.opamp, hardware.opamp.package.name, 1e-4
    transconductance = 2 * math.pi * chip.bandwidth * farads
    opamp = f""".subckt {name} p n vp vn out offset={chip.offset:g}
Gin 0 out p n {transconductance:.5g}
Ioffset 0 out {{{transconductance:.5g}*offset}}
Rout out 0 {chip.gain / transconductance:.5g}
Cout out 0 {farads:g}
.ends"""
    multiplier = f"""{_MULTIPLIER}
Bout 0 out I={{100*(1+error)/{AD633.scale:g}}}*(V(x1,x2)+{{x}})*(V(y1,y2)+{{y}})
Gz 0 out z 0 100
Ioffset 0 out {{100*w}}
Rout out 0 0.01
Cout out 0 {100 / (2 * math.pi * AD633.bandwidth):.5g}
.ends"""
    return real_models(hardware) | {"opamp": opamp, "multiplier": multiplier}


def _second_pole(hertz: float) -> str:
    """Delay the node "pole" into the node "late"."""
    return f"Glate 0 late pole 0 1e-3\nRlate late 0 1000\nClate late 0 {1e-3 / (2 * math.pi * hertz):.5g}"


def _opamp(chip: OpAmp) -> str:
    """Model an op-amp: a slew-limited input stage, two poles, and diodes that clamp the swing."""
    farads = 1e-9
    limit, transconductance = chip.slew * farads, 2 * math.pi * chip.bandwidth * farads
    clamp = f"{chip.margin + 0.7:g}"
    return f"""* {chip.bandwidth / 1e6:g} MHz, {chip.slew / 1e6:g} V/us, gain {chip.gain:g}
.subckt {chip.package.name} p n vp vn out offset={chip.offset:g}
Rin p n {chip.input_ohms:g}
Cin p n {chip.input_farads:g}
Bin 0 pole I={limit:g}*tanh({transconductance / limit:.5g}*(V(p,n)+{{offset}}))
Rpole pole 0 {chip.gain / transconductance:.5g}
Cpole pole 0 {farads:g}
Vtop vp top {clamp}
Vbottom bottom vn {clamp}
Dtop pole top clamp
Dbottom bottom pole clamp
.model clamp D(IS=2e-14)
{_second_pole(chip.second_pole)}
Gout 0 out late 0 {1 / chip.output_ohms:.6g}
Rout out 0 {1 / float(f"{1 / chip.output_ohms:.6g}"):.9g}
.ends"""


def _multiplier() -> str:
    chip, farads = AD633, 1e-9
    limit, conductance = chip.slew * farads, 2 * math.pi * chip.bandwidth * farads
    target = f"min(max({_PRODUCT},V(vn)+{chip.margin:g}),V(vp)-{chip.margin:g})"
    return f"""* {chip.bandwidth / 1e6:g} MHz, {chip.slew / 1e6:g} V/us
{_MULTIPLIER}
Btarget target 0 V={target}
Bslew 0 pole I=min(max({conductance:.5g}*V(target,pole),-{limit:g}),{limit:g})
Rpole pole 0 1e9
Cpole pole 0 {farads:g}
{_second_pole(chip.second_pole)}
Eout out 0 late 0 1
.ends"""
