"""Runs SUMO with the given arguments, and writes each vehicle's `getLeader` to leaders.csv.

A process of its own, since libsumo brings another copy of Arrow.
"""

import sys
from pathlib import Path

import libsumo
from libsumo import simulation, vehicle


def main(begin: float, within: float, arguments: list[str]) -> None:
    libsumo.start(["sumo", *arguments])
    libsumo.simulationStep(begin)
    rows = ["time,id,leader,gap"]
    while (time := simulation.getTime()) < simulation.getEndTime():
        libsumo.simulationStep()  # what follows is the state that SUMO's files give at `time`
        for name in vehicle.getIDList():
            if found := vehicle.getLeader(name, within):
                leader, beyond_least_gap = found
                gap = beyond_least_gap + vehicle.getMinGap(name)
                rows.append(f"{time:.2f},{name},{leader},{gap:.2f}")
    libsumo.close()
    Path("leaders.csv").write_text("\n".join(rows))


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])
