"""Gives programs the interfaces of other libraries. Those are optional, so nothing else imports this package.

It holds the work behind `dyna_lite.torch.Layer`. Read `batch` (tensors to the facts of each member), `threads` (which
share out the members), `objective` (one member's value and derivatives), `autograd` (those as torch functions),
`checks` (likely mistakes), `semiring_view` (what a derivation is), and then `structures` (marginals, best and sampled
derivations, and entropy).
"""
