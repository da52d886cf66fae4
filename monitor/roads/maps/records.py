"""The tables of a map that the compiled search reads. Lengths are metres."""

from monitor.roads.tables import record

# A piece of a lane that others join only at its ends.
STRETCH = record(
    length="f8",
    width="f8",
    lane="i8",  # see `lane_keys`
    first_link="i8",
    links="i8",
    first_branch="i8",
    branches="i8",
    ways_in="i8",
    behind="i8",  # the stretch before it, where there is just one way in
    behind_offset="f8",  # from that one's start to its own
    minor="?",  # closed to cars
)
# A way out of a stretch.
LINK = record(
    target="i8",
    offset="f8",  # from start to start
    share="f8",  # of the traffic at its fork
    radius="f8",  # of its turn
)
# Another stretch that leaves the same fork, and the metres for which the two run together.
BRANCH = record(stretch="i8", shared="f8")
# A straight piece of a stretch, from its start in the plane.
SEGMENT = record(stretch="i8", x="f8", y="f8", east="f8", north="f8", length="f8", along="f8")

WIDEST_VERGE = 6.6  # beside a lane, within which the roughest position may be on it
CELL_ROW = 1 << 28  # a cell's number is its row times this, plus its column
