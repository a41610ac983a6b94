"""Plan trials and compare learners by simulation."""

from fitr.simulation.four_arms import four_arm_scenario
from fitr.simulation.protocol import compare_methods
from fitr.simulation.published import paper_scenario, rho_scenario
from fitr.simulation.replication import Trial
from fitr.simulation.scenario import Scenario
from fitr.simulation.study import load_study, run_study
from fitr.simulation.summary import StudyResults

__all__ = [
    "Scenario",
    "StudyResults",
    "Trial",
    "compare_methods",
    "four_arm_scenario",
    "load_study",
    "paper_scenario",
    "rho_scenario",
    "run_study",
]
