"""The processor time from a move of a slider to the new plot, for each built-in system, without the browser.

Name systems as arguments to time only those. Opening includes compiling, unless the kernels are cached.
"""

import asyncio
import statistics
import sys
import time

import spicegen

MOVES = 15


async def main(names):  # A kernel's callbacks run in an event loop too.
    for name in names or [system.name for system in spicegen.list_systems()]:
        begun = time.process_time()
        panel = spicegen.explore(name)
        opening, parameters = time.process_time() - begun, panel.system.model.parameters
        slider = panel.sliders[next((key for key in "VIA" if parameters.get(key)), next(iter(parameters)))]
        times, wholes = [], 0
        for _ in range(MOVES):
            begun = time.process_time()
            slider.value += 1
            times.append(1e3 * (time.process_time() - begun))
            wholes += "The rest follows" not in panel.pattern.value
        begun = time.process_time()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)
        print(
            f"{name:26} opens in {opening:4.1f} s; {statistics.median(times):3.0f} ms ({min(times):.0f} to "
            f"{max(times):.0f}), {wholes} of {MOVES} whole; then {time.process_time() - begun:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:]))
