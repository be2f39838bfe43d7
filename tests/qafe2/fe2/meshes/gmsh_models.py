"""Has Gmsh save the tests' meshes: ``python gmsh_models.py FOLDER [NAME ...]``.

The files in gmsh_files/ were written by this script, for machines on which Gmsh does not run.
"""

import itertools
import os
import sys

# Each option that changes what Gmsh saves, alone and then together.
SAVES = {
    f"plate-{version}-{encoding}-{variant}.msh": {
        "MshFileVersion": version, "Binary": encoding == "binary", **options
    }
    for version, encoding in itertools.product([2.2, 4.0, 4.1], ["text", "binary"])
    for variant, options in {
        "plain": {},
        "quadratic": {"ElementOrder": 2},
        "serendipity": {"ElementOrder": 2, "SecondOrderIncomplete": 1},
        "parametric": {"SaveParametric": 1},
        "topology": {"SaveTopology": 1},
        "offset": {"FirstNodeTag": 2 * 10**9, "FirstElementTag": 10**9},
        "partitioned": {"NbPartitions": 3},
        "ghosts": {"NbPartitions": 3, "PartitionCreateGhostCells": 1, "PartitionOldStyleMsh2": 0},
        "all": {"SaveAll": 1},
        "everything": {
            "SaveAll": 1, "SaveParametric": 1, "NbPartitions": 3, "PartitionCreateGhostCells": 1,
            "ElementOrder": 2,
        },
    }.items()
    if (version, encoding) != (4.0, "binary")  # which Gmsh no longer writes
}  # fmt: skip
SOLIDS = {
    f"{cell_type}-{save}": {**options, **more}
    for cell_type, options in {
        "tetra": {},
        "tetra10": {"ElementOrder": 2},
        "hexahedron": {},
        "hexahedron20": {"ElementOrder": 2, "SecondOrderIncomplete": 1},
        "hexahedron27": {"ElementOrder": 2},
    }.items()
    for save, more in {
        "2.2.msh": {"MshFileVersion": 2.2},
        "4.1.msh": {"Binary": 1},
        "abaqus.inp": {},
    }.items()
    if (cell_type, save) != ("hexahedron27", "abaqus.inp")
}
_SPLIT = {"NbPartitions": 2, "PartitionCreateGhostCells": 1, "PartitionSplitMeshFiles": 1}
OTHERS = {
    "plate.inp": {"SaveGroupsOfNodes": 1},
    "plate-quadratic.inp": {"ElementOrder": 2, "SecondOrderIncomplete": 1},
    "plate-cubic.msh": {"ElementOrder": 3},
    "plate-1.msh": {"MshFileVersion": 1},
    "plate-3.msh": {"MshFileVersion": 3},
    "split-2.2.msh": {"MshFileVersion": 2.2, **_SPLIT},
    "split-4.1.msh": _SPLIT,
    "periodic-2.2.msh": {"MshFileVersion": 2.2, "Binary": 1},
    "periodic-4.1.msh": {"Binary": 1},
    "periodic-text.msh": {},
}


def plate(gmsh, periodic):
    """A 2×1 rectangle: quadrilaterals on the left and triangles on the right."""
    model, geometry = gmsh.model, gmsh.model.geo
    for x, y in [(0, 0), (1, 0), (2, 0), (2, 0.5), (2, 1), (1, 1), (0, 1), (5, 5)]:
        geometry.addPoint(x, y, 0, 0.6)
    for ends in [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 1), (2, 6)]:
        geometry.addLine(*ends)
    for curves in ([1, 8, 6, 7], [2, 3, 4, 5, -8]):
        geometry.addPlaneSurface([geometry.addCurveLoop(curves)])
    geometry.mesh.setTransfiniteSurface(1)
    geometry.mesh.setRecombine(2, 1)
    geometry.synchronize()
    for dimension, entities, tag, name in [
        (0, [1], 4, ""),
        (0, [5], 9, "pin"),
        (1, [-7], 1, "fixed end"),
        (1, [3, 4], 2, "plate"),
        (1, [3], 3, ""),
        (1, [3, -4, 1], 4, ""),
        (2, [1, 2], 1, "plate"),
        (2, [-1], 3, "Einsätze"),
        (2, [2], 4, ""),
    ]:
        model.addPhysicalGroup(dimension, entities, tag, name)
    if periodic:
        model.mesh.setPeriodic(1, [4], [3], [1, 0, 0, 0, 0, 1, 0, 0.5, 0, 0, 1, 0, 0, 0, 0, 1])
    model.mesh.generate(2)


def block(gmsh, bricks):
    """A 2×1×1 box, with its face at x = 0, an edge and its volume named."""
    model = gmsh.model
    model.occ.addBox(0, 0, 0, 2, 1, 1)
    model.occ.synchronize()
    model.mesh.setSize(model.getEntities(0), 1.0)
    if bricks:
        model.mesh.setTransfiniteAutomatic()
    for dimension, name in [(1, "edge"), (2, "fixed"), (3, "body")]:
        model.addPhysicalGroup(dimension, [1], 1, name)
    model.mesh.generate(3)


def save(gmsh, name, options):
    gmsh.clear()
    before = {key: gmsh.option.getNumber(f"Mesh.{key}") for key in options}
    for key, value in options.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    if name in SOLIDS:
        block(gmsh, bricks=name.startswith("hex"))
    else:
        plate(gmsh, periodic=name.startswith("periodic"))
    if "NbPartitions" in options:
        gmsh.model.mesh.partition(options["NbPartitions"])
    gmsh.write(name)
    if name.startswith("periodic"):  # with results after the mesh
        view, nodes = gmsh.view.add("u"), gmsh.model.mesh.getNodes()[0]
        gmsh.view.addModelData(view, 0, "", "NodeData", nodes, [[1.5]] * len(nodes))
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        gmsh.option.setNumber("PostProcessing.Binary", options.get("Binary", 0))
        gmsh.view.write(view, name, append=True)
    for key, value in before.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)


UNAVAILABLE = 77  # the exit status when Gmsh or one of its system libraries is missing

if __name__ == "__main__":
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except (ImportError, OSError, AttributeError):
        sys.exit(UNAVAILABLE)
    gmsh.option.setNumber("General.Terminal", 0)
    os.chdir(sys.argv[1])
    files = SAVES | SOLIDS | OTHERS
    for name in sys.argv[2:] or files:
        save(gmsh, name, files[name])
