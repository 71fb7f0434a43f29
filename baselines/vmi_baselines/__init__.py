"""The exact solver, the baselines, and scores and diagnoses of any policy.

The names here, in `fairness` and in `replay` are public. The other modules may change.
"""

from vmi_baselines.analysis.advice import Advice, advise
from vmi_baselines.analysis.diagnosis import Diagnosis, Mistake, diagnose
from vmi_baselines.analysis.drop_tables import DropTable, drop_tables
from vmi_baselines.analysis.state_tables import occupancy, tabulate
from vmi_baselines.analysis.what_if import Sweep, sweep
from vmi_baselines.bounds import Bound, Certificate, PooledBound, pooled_bound, price_bound
from vmi_baselines.exact.fixed_point import ConvergenceWarning
from vmi_baselines.paper.propositions import Finding, check_propositions
from vmi_baselines.policies.generalist.network import GeneralistNetwork
from vmi_baselines.policies.registry import BASELINES, baseline
from vmi_baselines.policy import Policy, RandomisedPolicy
from vmi_baselines.scoring.difference import Difference, paired_difference
from vmi_baselines.scoring.methods import score
from vmi_baselines.scoring.regret import RecordRegret
from vmi_baselines.scoring.score import Score
from vmi_baselines.scoring.summary import RegretSummary
from vmi_baselines.solver.export import SparseModel, sparse_model
from vmi_baselines.solver.iteration import solve
from vmi_baselines.solver.solution import Solution

__all__ = [
    "BASELINES",
    "Advice",
    "Bound",
    "Certificate",
    "ConvergenceWarning",
    "Diagnosis",
    "Difference",
    "DropTable",
    "Finding",
    "GeneralistNetwork",
    "Mistake",
    "Policy",
    "PooledBound",
    "RandomisedPolicy",
    "RecordRegret",
    "RegretSummary",
    "Score",
    "Solution",
    "SparseModel",
    "Sweep",
    "advise",
    "baseline",
    "check_propositions",
    "diagnose",
    "drop_tables",
    "occupancy",
    "paired_difference",
    "pooled_bound",
    "price_bound",
    "score",
    "solve",
    "sparse_model",
    "sweep",
    "tabulate",
]
