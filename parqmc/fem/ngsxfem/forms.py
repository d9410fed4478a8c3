"""K and M as ngsxfem assembles them, for coefficients that are constant on each cell."""

from typing import Any, NamedTuple

import numpy as np

from parqmc.fem.ngsxfem.background import NgsolveBackground, entries
from parqmc.fem.ngsxfem.domain import CutDomain
from parqmc.fem.ngsxfem.library import ng, xfem
from parqmc.fem.ngsxfem.scatter import Scatter
from parqmc.fem.problem import Discretization


class CellCoefficients(NamedTuple):
    """One value on each cell of the background mesh."""

    diffusion: np.ndarray
    reaction: np.ndarray
    dirichlet: np.ndarray
    """The diffusion on the cell's part of the interface if that lies in Γ_D, and else zero."""
    neumann: np.ndarray
    """The same for Γ_N."""
    ghost: np.ndarray
    """The mean of a + c·h² over the cell's part of D."""


class Forms:
    """Built once on the whole mesh, and refilled: a matrix made anew for each sample leaks 336 bytes."""

    def __init__(self, background: NgsolveBackground, discretization: Discretization) -> None:
        self._background = background
        mesh = background.ngsolve_mesh
        self._phi = ng.GridFunction(ng.H1(mesh, order=1))
        self._deformation = None
        if background.order > 1:
            self._deformation = ng.GridFunction(ng.H1(mesh, order=background.order, dim=mesh.dim))
        self._active, self._cut = ng.BitArray(mesh.ne), ng.BitArray(mesh.ne)
        self._ghost_facets = ng.BitArray(mesh.nfacet)
        constants = ng.L2(mesh, order=0)
        self._coefficients = {name: ng.GridFunction(constants) for name in CellCoefficients._fields}
        self._h = ng.GridFunction(constants)
        entries(self._h)[:] = background.mesh.sizes / background.length
        self._K, self._M = self._build(discretization)
        self._allocate()

    def assemble(self, domain: CutDomain, coefficients: CellCoefficients, K: Scatter, M: Scatter) -> None:
        """Add the forms' entries. Above order 1 they lack the ghost penalty."""
        length, dimension = self._background.length, self._background.mesh.dimension
        self._place(domain)
        rescaled = coefficients._replace(reaction=coefficients.reaction * length**2)
        for function, values in zip(self._coefficients.values(), rescaled, strict=True):
            entries(function)[:] = values
        for form, matrix, power in ((self._K, K, dimension - 2), (self._M, M, dimension)):
            values, columns, starts = (np.asarray(array) for array in form.Assemble().mat.CSR())
            filled = np.flatnonzero(values)
            rows = np.searchsorted(starts.astype(np.int64), filled, side="right") - 1
            matrix.add_entries(
                domain.unknowns[rows], domain.unknowns[columns[filled]], values[filled] * length**power
            )

    def _build(self, settings: Discretization) -> tuple[Any, Any]:
        space, order = self._background.space, self._background.order
        curved = {} if self._deformation is None else {"deformation": self._deformation}
        degree = 2 if order == 1 else self._background.degree
        dx = xfem.dCut(self._phi, xfem.NEG, order=degree, definedonelements=self._active, **curved)
        ds = xfem.dCut(self._phi, xfem.IF, order=degree, definedonelements=self._cut, **curved)
        w, v = space.TnT()
        grad, n, h = ng.grad, ng.Normalize(ng.grad(self._phi)), self._h
        a, c, a_dirichlet, a_neumann, ghost = self._coefficients.values()
        dn_w, dn_v = grad(w) * n, grad(v) * n
        nitsche = settings.nitsche * order**2 / h * w * v - dn_w * v - dn_v * w

        K, M = (ng.BilinearForm(space, check_unused=False) for _ in range(2))
        K += (a * (grad(w) * grad(v)) + c * w * v).Compile() * dx
        K += (a_dirichlet * nitsche + a_neumann * settings.neumann_penalty * h * dn_w * dn_v).Compile() * ds
        if order == 1:
            K += self._jump_penalty(settings.ghost_penalty * ghost, w, v)
        M += w * v * dx
        return K, M

    def _jump_penalty(self, scale: Any, w: Any, v: Any) -> Any:
        """The ghost penalty of order 1."""
        h, n = self._h, ng.specialcf.normal(self._background.mesh.dimension)
        jump_w, jump_v = ((ng.grad(each) - ng.grad(each.Other())) * n for each in (w, v))
        weight = (h + h.Other()) / 2 * (scale + scale.Other()) / 2
        facets = ng.dx(skeleton=True, definedonelements=self._ghost_facets)
        return (weight * jump_w * jump_v).Compile() * facets

    def _allocate(self) -> None:
        """The first assembly fixes the patterns by the cells then marked: mark all, and integrate none."""
        entries(self._phi)[:] = 1
        self._active.Set()
        self._cut.Clear()
        self._ghost_facets.Clear()  # with dgjumps, every facet gets its entries anyway
        for form in (self._K, self._M):
            form.Assemble()

    def _place(self, domain: CutDomain) -> None:
        background = self._background
        # ngsxfem takes |φ| < 1e-14 for zero, so the least value that it cuts by is scaled to one.
        on_cut_cells = background.mesh.cells[domain.cut]
        values = domain.phi[on_cut_cells]
        phi = entries(self._phi)
        phi[:] = np.sign(domain.phi)
        phi[on_cut_cells] = values / np.abs(values).min(initial=np.inf)
        if self._deformation is not None and domain.displacement is not None:
            entries(self._deformation)[:] = domain.displacement.ravel() / background.length
        _overwrite(self._active, ng.BitArray(domain.active.tolist()))
        _overwrite(self._cut, ng.BitArray(domain.cut.tolist()))
        facets = xfem.GetFacetsWithNeighborTypes(
            background.ngsolve_mesh, a=self._active, b=self._cut, bnd_val_a=False, bnd_val_b=False
        )
        _overwrite(self._ghost_facets, facets)


def _overwrite(bits: Any, new: Any) -> None:
    """In place, since the forms hold on to these very arrays."""
    bits.Clear()
    bits |= new
