"""Li, Sun, Ma, Sun, Wang and Zhang."""

from spicegen.papers.myelin import fixed, growth
from spicegen.papers.study import Paper, Study
from spicegen.systems.myelin import SOURCE

PAPER = Paper(
    "myelin",
    "A myelinated neuron with ion-channel memristors",
    SOURCE,
    "The printed equations do not run as they stand; docs/papers/myelin.md gives the reading used here. "
    "Figs. 6 and 7 of the paper are bench measurements on channels whose schematics the text lacks, so here "
    "the memristor model stands in for them.",
    (
        Study(growth.rising_rate, 30),
        Study(fixed.table_three, 15),
        Study(fixed.short_pulses, 3),
        Study(fixed.long_currents, 3),
        Study(growth.coupled_pair, 70),
    ),
)
