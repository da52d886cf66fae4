"""The names that data sets and sensors usually give to bicycles, and to what is no vehicle."""

import re

NOT_A_VEHICLE = ""

# Names such as "static" and "construction" are left out, since some give them to vehicles.
_NOT_VEHICLES = """
    pedestrian ped person people human walker adult child man woman worker construction_worker
    stroller pram wheelchair animal dog cat deer horse bird
    cone traffic_cone construction_cone barrel construction_barrel bollard barrier pole
    sign stop_sign traffic_sign traffic_light debris riderless_bicycle bicycle_rack
"""
_BICYCLES = "bicycle bike cycle cyclist bicyclist pedal_cycle pedal_cyclist e_bike pedelec"
_KINDS = {
    name.replace("_", ""): kind
    for kind, names in ((NOT_A_VEHICLE, _NOT_VEHICLES), ("bicycle", _BICYCLES))
    for name in names.split()
}
# Protobuf puts the name of an enumeration before each of its values, as in TYPE_PEDESTRIAN.
_PREFIX = re.compile(r"^(object[ _])?(type|label|class)[ _]")


def usual_kind(name: str) -> str | None:
    """Returns "bicycle", NOT_A_VEHICLE, or None for any other name.

    Case, word breaks and a plural do not matter. In a dotted name, such as
    human.pedestrian.adult, the last part that is known decides.
    """
    for part in reversed(_PREFIX.sub("", name.strip().casefold()).split(".")):
        word = re.sub(r"[\s_-]+", "", part)
        if (kind := _KINDS.get(word, _KINDS.get(word.removesuffix("s")))) is not None:
            return kind
    return None
