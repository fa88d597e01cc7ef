"""The workload of the command `run`, and of the function of that name."""

import os
import sys

from signalbench.harness.errors import InputError
from signalbench.harness.experiment.study_file import make_study
from signalbench.harness.experiment.workload import Workload, one_condition_workload
from signalbench.harness.options.commands import RunOptions, StudyFile
from signalbench.harness.validation import validated


def one_run(scenario: object, options: RunOptions) -> Workload:
    if options.gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set. Leave --gui out.")
    seed = validated(RunOptions, {"seed": options.seed}, "Options").seed
    chosen = {"scenarios": [scenario], "controllers": [options.controller], "seeds": [seed]}
    workload = one_condition_workload(make_study(options.given(StudyFile) | chosen), options.gui)
    if len(workload.jobs) > 1:
        raise InputError("run makes one run. For several demands or scenarios, use compare.")
    return workload
