"""Take every figure of docs/performance.md, in under an hour on two cores.

Each section runs some parts of the other scripts, and prints their tables. It needs 12 GB of memory
and 10 GB for temporary files. Nothing else should be busy.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import TINY, chunglu, main
from replica import path_of

#: Each is a script with its parts.
SECTIONS = {
    "replicas": [
        "replica.py speed commands tenth limit",
        "growth.py fitting hub",
        "likeness.py large",
    ],
    "tables": ["tables.py"],
    "chung-lu": ["peers.py", "family.py options edge_weights many_seeds", "commands.py"],
    "geometric": ["geometric.py speed peers twitter"],
    "exact-degrees": [
        "exact.py pairing small large sample preserve connected strengths twitter livejournal"
    ],
    "communities": ["communities.py planted blocks large large_exact large_client"],
    "reading": ["readers.py --edges 3e7", "exports.py"],
    "paper": [
        "paper.py degrees balance round_robin_bound planner boundaries",
        "scaling.py scaling check",
    ],
    "largest": ["commands.py headline"],
}
#: A contender that takes more seconds than this has only one turn.
LONG_TURN = 10
failures = []


@functools.cache
def compile_kernels():
    """Spare the parts that time a whole command once."""
    source = "--like", path_of("lastfm"), "--scale", 20
    graphs = [TINY, (*TINY, "--clustering", 0.3), (*source, "--mean-degree", 12)]
    for graph in (*graphs, (*source, "--model", "replica")):
        with tempfile.TemporaryDirectory() as folder:
            chunglu("generate", folder, *graph)


def run_section(commands, _):
    compile_kernels()
    variables = {**os.environ, "CHUNGLU_LONG_TURN": str(LONG_TURN)}
    for command in commands:
        print(f"### {command}\n", flush=True)
        script, *parts = command.split()
        arguments = sys.executable, Path(__file__).with_name(script), *parts
        if subprocess.run(arguments, env=variables, check=False).returncode:
            failures.append(f"{command} failed.")


if __name__ == "__main__":
    sections = {name: functools.partial(run_section, each) for name, each in SECTIONS.items()}
    main(__doc__, sections, repeats=None)
    sys.exit("\n".join(failures) or None)
