"""The certificate of one problem's answer."""

from grise.certificates.certificate import Certificate, Contents
from grise.certificates.document import Posed, header, rows_as_csv
from grise.certificates.proof import prove
from grise.constraints.local import LocalSet
from grise.data.samples import Samples
from grise.model.basis.theta import Theta
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import SolveOptions
from grise.utils.arrays import Floats


def of_answer(data: Samples, options: SolveOptions, local: LocalSet, theta: Floats) -> Certificate:
    """The certificate of any theta."""
    posed = Posed(local)
    proof = prove(data, options, local, posed.root(local.family), theta)

    def contents() -> Contents:
        claim = header(data, local.family, options, [proof]) | {"value": proof.value}
        return Contents(claim | posed.document() | posed.estimate(proof), rows_as_csv(data))

    name = WHOLE_MODEL if local.node is None else local.node
    own = Theta(local.family, theta, local.node)
    return Certificate(name, own, proof.value, proof.gap, proof.violation, None, contents)
