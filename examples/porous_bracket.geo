// An angle bracket with a fillet and a hole, in mm. To mesh it: gmsh -3 porous_bracket.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 60, 40, 30};
Box(2) = {8, -8, -1, 60, 32, 32};
Box(3) = {16, -8, -1, 60, 40, 32};
Cylinder(4) = {16, 24, -1, 0, 0, 32, 8};
Cylinder(5) = {44, 30, 15, 0, 12, 0, 7};
BooleanDifference(6) = {Volume{1}; Delete;}{Volume{2:5}; Delete;};

Physical Volume("bracket") = {6};
Physical Surface("wall") = Surface In BoundingBox{-1, -1, -1, 1, 41, 31};
Physical Surface("hole") = Surface In BoundingBox{36, 31, 7, 52, 41, 23};

Mesh.MeshSizeMin = 6;
Mesh.MeshSizeMax = 9;
Mesh.MshFileVersion = 2.2;
Mesh.ElementOrder = 2;
