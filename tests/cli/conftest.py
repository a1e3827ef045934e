from tests.studies.conftest import case_folder, solved_days, solver

__all__ = ["case_folder", "solved_days", "solver"]
