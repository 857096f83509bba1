"""Masks of the highway clip, with changes of light added to it."""

from benchmarks import footage
from benchmarks.harness import print_table
from frsvt import vision


def run(quick: bool) -> None:
    part = slice(160, 168) if quick else slice(None)
    frames, labels = (clip[part] for clip in footage.highway())
    clips = {"As filmed": frames, **footage.in_changing_light(frames)}
    print_table(
        ["Light", "F"],
        (
            [name, footage.f_measure(vision.separate_background(clip).mask, labels)]
            for name, clip in clips.items()
        ),
    )
