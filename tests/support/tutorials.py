"""OpenFOAM's own tutorials, killed and stopped at random moments, beside undisturbed runs.

    PYTHONPATH=tests python -m support.tutorials [--conda PREFIX] [--cases 5] [NAME ...]

By default it runs Debian's OpenFOAM and `openfoam-examples`. The tutorials are only shortened,
and the parallel ones get two ranks.
"""

import argparse
import gzip
import json
import os
import random
import re
import shutil
import signal
import subprocess
import tempfile
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import psutil

from edu.campaign.config.loading import load_config
from edu.execution import job, liveness, settle
from edu.schedulers.local import Local
from edu.solvers.openfoam.checkpoints import time_folders
from edu.steps.configure import as_configured, put_into_force
from edu.steps.propose import propose
from edu.steps.render import render
from edu.tables.series import read_series
from support.foam import ON_LOOPBACK, OPEN_MPI

DEBIANS = Path("/usr/share/doc/openfoam-examples/examples")
PARALLEL = {"command": "./Allrun-parallel", "after": ["reconstructPar > log.whole"]}
# Each with what shortens it, the field that is compared, and any further settings.
TUTORIALS = {
    "incompressible/simpleFoam/airFoil2D": ("endTime 40; writeInterval 10;", "U"),
    "heatTransfer/buoyantBoussinesqSimpleFoam/hotRoom": ("endTime 80; writeInterval 20;", "U"),
    "incompressible/icoFoam/elbow": ("", "U"),
    "incompressible/icoFoam/cavity": ("", "U"),
    "incompressible/pimpleFoam/laminar/movingCone": ("endTime 0.0004; writeInterval 20;", "U"),
    "incompressible/pimpleFoam/RAS/TJunction": ("endTime 0.06; writeInterval 0.02;", "U"),
    "compressible/rhoCentralFoam/shockTube": ("endTime 0.004;", "T"),
    "heatTransfer/buoyantBoussinesqPimpleFoam/hotRoom": ("endTime 120; writeInterval 20;", "U"),
    "basic/laplacianFoam/flange": ("endTime 0.4;", "T"),
    "multiphase/interFoam/laminar/damBreak/damBreak": ("endTime 0.2;", "alpha.water"),
    "multiphase/interIsoFoam/damBreak": ("endTime 0.12;", "alpha.water", PARALLEL),
    "combustion/reactingFoam/laminar/counterFlowFlame2D": (
        "endTime 0.003; writeInterval 0.001;",
        "T",
    ),
}
# Debian leaves out the functions that its tutorials use.
RUN_FUNCTIONS = """\
getApplication() { foamDictionary -entry application -value system/controlDict; }
notTest() { true; }
restore0Dir() { rm -rf 0; cp -r 0.orig 0; }
cloneCase() { [ -e "$2" ] || { mkdir "$2"; cp -r "$1/0" "$1/constant" "$1/system" "$2"; }; }
runApplication() { [ -f "log.$1" ] || "$@" > "log.$1" 2>&1; }
runParallel() { [ -f "log.$1" ] || mpirun -np 2 "$@" -parallel > "log.$1" 2>&1 < /dev/null; }
"""


def installation(scratch, conda=None):
    """The tutorials' folder, and the shell lines that load that OpenFOAM."""
    (programs := scratch / "foam/bin/tools").mkdir(parents=True)
    real = f"{conda}/bin/mpirun" if conda else shutil.which("mpirun")
    (programs / "mpirun").write_text(f"#!/bin/bash\nreal={real}\nOLDPWD=.\n{ON_LOOPBACK}")
    (programs / "mpirun").chmod(0o755)
    if conda:
        activate = f"CONDA_PREFIX={conda}; . {conda}/etc/conda/activate.d/*foam*.sh"
        path = f"export PATH={programs}:{conda}/bin:$PATH FOAM_TUTORIALS={conda}/tutorials"
        return conda / "tutorials", f"{activate}; {path}"
    (programs / "RunFunctions").write_text(RUN_FUNCTIONS)
    (scratch / "foam/etc").symlink_to("/usr/share/openfoam/etc")
    settings = " ".join(f"{name}={value}" for name, value in OPEN_MPI.items())
    return DEBIANS, f"export WM_PROJECT_DIR={scratch}/foam PATH={programs}:$PATH {settings}"


def shortened(source, template, control):
    shutil.copytree(source, template)
    for packed in list(template.rglob("*.gz")):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    for script in template.rglob("All*"):
        script.chmod(0o755)
    for name, text in {
        "controlDict": f"{control} writeFormat ascii; writeCompression off; purgeWrite 0;",
        "decomposeParDict": "numberOfSubdomains 2; method simple; coeffs { n (2 1 1); }",
    }.items():
        if (file := template / "system" / name).exists():
            file.write_text(f"{file.read_text()}\n{text}\n")


def final_fields(folder, field):
    """Of each case in the folder: its times, and the field at the last."""
    found = {}
    for control in sorted(folder.glob("**/system/controlDict")):
        if "discarded" not in control.parts and ".journal" not in control.parts:
            times = time_folders(control.parents[1])
            text = (times[max(times)] / field).read_text().partition("internalField")[2]
            numbers = re.findall(r"-?\d[\d.]*(?:e[-+]?\d+)?", text.partition(";")[0])[1:]
            found[control.parents[1].relative_to(folder)] = list(times), np.array(numbers, float)
    return found


def difference(ours, theirs):
    """Relative to the field's spread. It is infinite if a time of writing is lacking."""
    worst = 0.0
    for name, (times, field) in theirs.items():
        own_times, own = ours.get(name, ([], []))
        slack = 1e-4 * times[-1]
        has_all = all(any(abs(time - each) <= slack for each in own_times) for time in times)
        if not has_all or abs(own_times[-1] - times[-1]) > slack or len(own) != len(field):
            return float("inf")
        worst = max(worst, float(np.sqrt(np.mean((own - field) ** 2)) / field.std()))
    return worst


def restart_error(whole, field, setup, scratch):
    """What restarts by hand change: from the first time written, and from a step after it."""
    truth, worst = final_fields(whole, field), 0.0
    for name, (times, _) in truth.items():
        copy = shutil.copytree(whole / name, scratch / "by-hand")
        first = [each for each in times if each > 0][min(1, len(times) - 3) * (name != Path())]
        for later in (path for each, path in time_folders(copy).items() if each > first):
            shutil.rmtree(later)
        control = (copy / "system/controlDict").read_text() + "\nstartFrom latestTime;\n"
        is_adjusted = re.search(r"^writeControl\s+adjust", control, re.MULTILINE)
        for leg in ("stopAt nextWrite; writeControl timeStep; writeInterval 1;", ""):
            if not leg:
                span = times[-1] - max(time_folders(copy))
                kind = "adjustable" if is_adjusted else "runTime"
                leg = f"writeControl {kind}; writeInterval {span};"
            (copy / "system/controlDict").write_text(control + leg)
            solve = "$(foamDictionary -entry application -value system/controlDict) > log 2>&1"
            done = subprocess.run(["bash", "-c", f"{setup}; {solve}"], cwd=copy)
            assert done.returncode == 0, (copy / "log").read_text()[-1000:]
        own = final_fields(copy, field)[Path()][1]
        worst = max(worst, difference({name: (times, own)}, {name: truth[name]}))
        shutil.rmtree(copy)
    return worst


def one_job(campaign, case, fault=None, moment=None):
    """True if the fault struck before the job had ended."""
    if (child := os.fork()) == 0:
        os.chdir(case.folder)
        if fault == "stop":
            job.CaseJob._margin = lambda self, limit: 0
            Local.seconds_left = staticmethod(lambda requested: moment)
        try:
            job.main("local", str(case.name), campaign.job_name(case))
        finally:
            os._exit(0)
    process = psutil.Process(child)
    with suppress(psutil.TimeoutExpired):
        process.wait(moment if fault in ("kill", "term") else None)
        return fault == "stop" and not case.is_finished()
    everything = [process, *process.children(recursive=True)]  # one may start later, and live
    for each in everything:
        with suppress(psutil.Error):
            each.send_signal(signal.SIGKILL if fault == "kill" else signal.SIGTERM)
    process.wait()
    return not case.is_finished()


def trial(name, cases, rng, conda=None):
    """For each disturbed case: its faults, its status, and its difference from an undisturbed."""
    liveness.QUIET_SECONDS = 0
    read_series([])  # so that no job spends its time on imports
    control, field, *command = TUTORIALS[name]
    with tempfile.TemporaryDirectory() as place, chdir(place):
        scratch = Path(place)
        source, setup = installation(scratch, conda)
        shortened(source / name, scratch / "template", control)
        simulator = {"kind": "openfoam", "template": "template", "setup": setup, "verbatim": ["*"]}
        simulator["outputs"] = {"y": {"file": "params.json", "pattern": '"a":'}}
        if command or not (source / name / "Allrun").exists():
            simulator |= command[0] if command else {"before": ["blockMesh > log"]}
        keys = {"name": "t", "budget": cases + 1, "design": {"size": cases + 1, "method": "lhs"}}
        keys |= {"parameters": {"a": {"low": 0, "high": 1}}, "simulator": simulator}
        keys |= {"objective": {"output": "y", "epsilon": 1}, "directory": str(scratch / "t")}
        Path("c.yaml").write_text(json.dumps(keys | {"job": {"max_attempts": 6}}))
        campaign = put_into_force(as_configured(load_config([Path("c.yaml")])))
        batch, found = propose(campaign, 0, list(range(1, cases + 2))), []
        for number, point in zip(batch.cases, batch.points, strict=True):
            case, faults = campaign.case(number), []
            render(campaign, case, point)
            if number == 1:
                one_job(campaign, case)
                assert case.result().status == "ok", case.result()
                seconds = sum(each.end.time - each.start.time for each in case.attempts())
                truth = final_fields(case.folder, field)
                error = restart_error(case.folder, field, setup, scratch)
                continue
            for reach in (0.8, 0.5, 0.4):
                fault = rng.choice(["kill", "term", "stop"])
                if not faults and found and not any(each["faults"] for each in found):
                    fault, reach = "kill", 0.02  # the machine has got quicker, and all have missed
                faults += [fault] * one_job(campaign, case, fault, rng.uniform(0, reach) * seconds)
            while not case.is_finished():
                settle.settle(campaign, case)
                one_job(campaign, case)
            status = case.result().status
            gap = difference(final_fields(case.folder, field), truth) if status == "ok" else None
            found.append({"faults": faults, "status": status, "gap": gap, "error": error})
            found[-1]["ends"] = " ".join(
                each.end.outcome[:4] + "+" * each.end.progressed for each in case.attempts()
            )
            found[-1]["crashes"] = [
                x.end.reason for x in case.attempts() if x.end.outcome == "crashed"
            ]
            if status != "ok" or not is_equal(found[-1]):
                kept = shutil.copytree(scratch, tempfile.mkdtemp(), True, dirs_exist_ok=True)
                found[-1] |= {
                    "reason": case.result().reason,
                    "kept": f"{kept}/t/cases/{number:04d}",
                }
        return found


def is_equal(case):
    """Each restart may add the error of one by hand. Fields are written with six digits."""
    return case["gap"] <= max(len(case["faults"]), 1) * 2 * case["error"] + 1e-4


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--conda", type=Path, help="an environment with conda-forge's openfoam")
    parser.add_argument("--cases", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    given, tally = parser.parse_args(), Counter()
    for name in (n for n in TUTORIALS if not given.names or any(x in n for x in given.names)):
        found = trial(name, given.cases, random.Random(f"{given.seed} {name}"), given.conda)
        for case in found:
            tally.update([*case["faults"], case["status"]] if case["faults"] else [])
            tally["unequal"] += case["status"] == "ok" and not is_equal(case)
            print(name, json.dumps(case), flush=True)
    print(dict(tally))


if __name__ == "__main__":
    main()
