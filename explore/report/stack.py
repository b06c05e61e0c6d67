"""A stored stack as the page draws it: each disc of an outline follows a series of points."""

import json
from typing import Any

from explore.detail.parts import struts
from explore.errors import InputError
from kernels import Machine, Vec
from kernels.kinematics.placement import Placement


def stack_for_page(
    record: str, machine: Machine, placed: Placement, source: str
) -> tuple[dict[str, Any], dict[str, Vec]]:
    """The stack of a `stack_record`, and by series the paths of the discs that are round no pin (m)."""
    roles: dict[Any, str] = {crank.link: "driven" for crank in placed.layout.structure.cranks}
    roles |= dict.fromkeys(struts(machine), "strut")
    paths: dict[str, Vec] = {}
    try:
        stack = json.loads(record)
        for body in stack["bodies"]:
            body["role"], discs = roles.get(body["key"], "plain"), []
            for disc in body["discs"]:
                name = f"joint_{disc['pin']}" if "pin" in disc else f"disc{len(paths)}"
                if "at" in disc:
                    paths[name] = placed.frames[body["key"]].point(Vec(*disc["at"]))
                discs.append([name, disc["radius"]])
            body["discs"] = discs
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{source}: stack: in designs.parquet does not describe this design. Run the study again."
        ) from None
    return stack, paths
