"""How long it takes to make a certificate, and to check it."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from grise import fast
from grise.certificates.certificate import Certificate
from grise.constraints.entries import box
from grise.constraints.norms import l2_ball
from grise.validation import verify
from grise.validation.bench.cases import Cases, magnet
from grise.validation.bench.tables import Table, timed


def certificates(cases: Cases) -> Table:
    header = ["set", "to make, seconds", "gap", "file, MB", "to check, seconds", "proved"]
    table = Table("Certificates: 10,000 rows by 50 factors, radius 3", header)
    data, family, _ = cases.draw(magnet, 5, 10_000)
    for label, rules in (("none", None), ("box & l2_ball", box(0, 0.2) & l2_ball(0.3))):
        made, certificate = timed(fast.solve(data, family, "x0", 3, rules).certificate)
        seconds, size, is_proved = checked(certificate)
        figures = [f"{made:.2f}", f"{certificate.gap:.0e}", f"{size / 1e6:.1f}", f"{seconds:.2f}"]
        table.rows.append([label, *figures, table.check(is_proved)])
    return table


def checked(certificate: Certificate) -> tuple[float, int, bool]:
    """The seconds that the checker takes, the bytes with the rows, and whether it is proved."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        certificate.save(path)
        command = [sys.executable, "-I", "-S", verify.__file__, str(path)]
        seconds, done = timed(partial(subprocess.run, command, capture_output=True))
        size = sum(file.stat().st_size for file in path.parent.iterdir())
    return seconds, size, done.returncode == 0
