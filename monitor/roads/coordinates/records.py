"""The tables that the compiled parts of the search hand to each other.

Each is a NumPy array of records. Lengths are metres, and sideways distances count to the right.
numba does not notice a changed constant here, so delete its cache after changing one.
"""

from monitor.roads.tables import record

# One vehicle at one step. Rows are in order of step and id, so no result depends on the order in
# which states arrived.
VEHICLE = record(
    x="f8",  # in the plane
    y="f8",
    scale="f8",  # metres in a unit of `x` and `y`
    speed="f8",
    nose="f8",  # from the point to the front bumper
    tail="f8",  # and to the rear one
    lane="i8",  # as stated; see `lane_keys`
    heading="f8",  # as stated
    reach="f4",  # the longest gap at which its leader is looked for
    slack="f4",  # how far it may be aside of a follower's way, and still be a candidate
    width="f4",
    accuracy="f4",
    step="i4",
    id="i4",  # sorts as the ids do
    mapped_until="f4",  # the gap up to which its map leaves it no choice of way
    # Set by `tracks`:
    elapsed="i8",  # ticks since the track's last state
    track="i4",
    newest="i4",  # of the points of its trail
    points="i4",
    lead="f4",  # on the newest point, in spacings
    travelled="f4",  # since the track's last state
    # Set by `headings`:
    heading_error="f4",  # one standard deviation in radians, or NaN if the heading is unknown
    east="f8",  # with `north` a unit vector, or 0 and 0 if the heading is unknown
    north="f8",
    curvature="f4",  # of the last few metres
    jitter="f4",  # the usual error of its heading from one state to the next, as measured
    curvature_error="f4",  # that comes of the jitter
    bend="f4",  # the curvature of the last 30 m
    winding="f4",  # the angle by which its trail strays from a circle
    unproven="?",  # it stands, and has not been seen to drive the way that it faces
    starts="?",  # a track starts here
    context="?",
    degrees="?",  # it came as `lat` and `lon`
    on_map="?",
    strays="?",  # from the centre line of its lane, by more than its errors explain
    twin="?",  # it is another vehicle of this step, under a second id
    lost="?",  # it is in a crowd, or among vehicles with no heading
)

# Where one vehicle's track has got to. `memory.Latest` stores these between batches.
TRACK = record(
    clock="i8",
    id="i8",
    tick="i8",
    x="f8",
    y="f8",
    odometer="i8",
    east="f8",
    north="f8",
    heading_error="f8",
    curvature="f8",
    jitter="f8",
    stretch="f8",
    sure_stretch="f8",
    leader="i8",
    followed="i8",
    newest="i8",  # of the points of its trail
    repeated="?",  # it holds the second state of one id in a step, and is not remembered
)

# A trail is the way that a vehicle came, as points at even distances.
POINT = record(x="f8", y="f8", lane="i8")
SPACING, MOST_POINTS = 5.0, 32
ODOMETER_UNITS = 1 << 16  # from one point to the next

# A stretch of a map that a vehicle may be on.
MATCH = record(
    row="i8",
    stretch="i8",
    along="f8",  # of the vehicle's point
    offset="f8",  # from the centre line
    east="f8",  # of the lane
    north="f8",
    cost="f8",  # minus the logarithm of the likelihood
    chance="f8",
    sure="f8",  # the chance of this strip of road, by this position alone
    borrowed="?",  # the vehicle is on another stretch, but may be in the way on this one
)

# A vehicle that may lead a follower. Rows are in order of follower and gap.
CANDIDATE = record(
    follower="i4",
    leader="i4",
    gap="f8",
    lateral="f4",  # from the follower's way, on either side
    variance="f4",  # of `lateral`, from not knowing the way
    chance="f4",  # that it is the leader, if none of the nearer ones is
    sure="f4",  # the chance that their lanes are as they seem, by these two positions alone
    way="i1",  # how the way between the two is known
    corridor="i1",
)
ESTIMATED, FORKING, ONLY_WAY = range(3)  # the last two are along the lanes of a map
# A pair that is not closing is UNTESTED. One that is INSIDE beyond the errors is SQUARELY so.
UNTESTED, SQUARELY, INSIDE, OUTSIDE, OUT_OF_REACH = range(5)

STANDING = 0.5  # m/s
# At the first of these accuracies positions are taken as they are. From the second on, two vehicles
# that seem to be in one place are more likely to be in two lanes.
EXACT, ROUGH = 0.2, 0.5
# Up to this accuracy a vehicle in doubt is near a lane's edge; from that one on, any may be.
SHARP, BLURRED = 0.6, 1.0
LONGEST_CYCLE = 2.6
NEGLIGIBLE = 0.02  # a chance
BASELESS = 1000.0  # a variance that leaves nothing of `lateral`
CORRIDOR_LENGTH = 35.0  # within which a follower's own course says where it is going
