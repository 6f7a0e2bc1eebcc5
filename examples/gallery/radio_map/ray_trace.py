"""Makes radio_map.npz from the city, the users, the altitude and the carrier of radio_map.toml.

It needs the package sionna-rt, and not uavsim, so give it an environment of its own. Without a
GPU, DRJIT_LIBLLVM_PATH must name an LLVM library. Version 20 works, and 14 and 15 do not.
"""

import tempfile
import tomllib
from pathlib import Path

import numpy as np
from sionna import rt

SIDE_M, CELL_M, ANTENNA_HEIGHT_M = 1000, 10, 1.5
PASSES, RAYS = 10, 10_000_000  # For each user. Several passes need less memory than one.


def prisms(name: str, material: str, outlines_m: list, heights_m: list) -> rt.SceneObject:
    """Walls and roofs. Each outline has four corners, counterclockwise, so that faces look out."""
    faces = [(4, 5, 6), (4, 6, 7)]
    for left, right in (0, 1), (1, 2), (2, 3), (3, 0):
        faces += [(left, right, right + 4), (left, right + 4, left + 4)]
    lines = []
    for number, (outline_m, height_m) in enumerate(zip(outlines_m, heights_m, strict=True)):
        lines += [f"v {x} {y} {z}" for z in (-1, height_m) for x, y in outline_m]
        lines += [f"f {a} {b} {c}" for a, b, c in np.add(faces, 8 * number + 1)]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "mesh.obj")).write_text("\n".join(lines))
        # So thick that nothing comes back from the far side.
        surface = rt.ITURadioMaterial(material, material, thickness=10)
        return rt.SceneObject(fname=str(file), name=name, radio_material=surface)


def scene_of(keys: dict) -> rt.Scene:
    scene, city = rt.load_scene(), keys["buildings"]
    ground_m = SIDE_M * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    buildings = prisms("buildings", "concrete", city["polygons_m"], city["heights_m"])
    scene.edit(add=[buildings, prisms("ground", "medium_dry_ground", [ground_m], [0])])
    scene.frequency = keys["channel"]["carrier_hz"]
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    return scene


def traced_gain(scene: rt.Scene, user_m: list[float], altitude_m: float) -> np.ndarray:
    """The mean power gain of each cell, as [east, north]. It is 0 where no ray arrives."""
    scene.add(rt.Transmitter("user", position=[*user_m, ANTENNA_HEIGHT_M]))
    plane = {"center": [0, 0, altitude_m], "orientation": [0, 0, 0], "size": [SIDE_M, SIDE_M]}
    paths = {"max_depth": 6, "diffraction": True, "refraction": False}
    solver, gain = rt.RadioMapSolver(), np.zeros((SIDE_M // CELL_M,) * 2)
    for turn in range(PASSES):
        # The seed moves only the diffracted rays. Another count gives the others new directions.
        rays = {"samples_per_tx": RAYS + turn * RAYS // 1000, "seed": 2 * turn}
        traced = solver(scene, cell_size=[CELL_M, CELL_M], **plane, **paths, **rays)
        gain += traced.path_gain.numpy()[0].T / PASSES
    scene.remove("user")
    return gain


if __name__ == "__main__":
    keys = tomllib.loads(Path(__file__).with_name("radio_map.toml").read_text())
    users_m, altitude_m = keys["users"]["positions_m"], keys["uav"]["altitude_m"]
    scene = scene_of(keys)
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10([traced_gain(scene, user_m, altitude_m) for user_m in users_m])
    np.savez_compressed(
        Path(__file__).with_name("radio_map.npz"),
        gain_db=gain_db.astype(np.float16),
        axis_m=np.arange(CELL_M - SIDE_M, SIDE_M, 2 * CELL_M) / 2,
        users_m=users_m,
        altitude_m=altitude_m,
    )
