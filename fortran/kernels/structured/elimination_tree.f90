!> The elimination tree of a symmetric pattern, and the number of entries in each column of its
!> Cholesky factor. Row i of the factor is the union of the paths from the row's entries up to i.
!> The count stops once a column has more than `limit` entries.
! allow(procedure-not-in-module)
subroutine elimination_tree(indptr, indices, limit, parent, counts, visited, n, entries)
  implicit none (type, external)
  integer, intent(in) :: n, entries, limit
  integer, intent(in) :: indptr(0:n), indices(0:entries - 1)  !< both triangles, by rows, from 0
  integer, intent(out) :: parent(0:n - 1)  !< -1 for a root
  integer, intent(out) :: counts(0:n - 1)  !< the diagonal included
  integer, intent(out) :: visited(0:n - 1)  !< workspace
  integer :: i, at, k

  parent = -1
  counts = 1
  do i = 0, n - 1
    visited(i) = i
    do at = indptr(i), indptr(i + 1) - 1
      k = indices(at)
      if (k > i) cycle
      do while (visited(k) /= i)
        visited(k) = i
        counts(k) = counts(k) + 1
        if (counts(k) > limit) return
        if (parent(k) < 0) parent(k) = i
        k = parent(k)
      end do
    end do
  end do
end subroutine elimination_tree
