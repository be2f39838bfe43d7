"""Problem files, under the path by which they were released."""

from qafe2.files.problem.problem_file import Problem, load_problem

__all__ = ["Problem", "load_problem"]
