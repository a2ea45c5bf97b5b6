!> The share of rows start + 1 to finish in tr S, tr S^2, ..., tr S^(2 half), for a sparse
!> symmetric S. With x(k) row i of S^k, the diagonal entries of the powers 2k - 1 and 2k are
!> x(k - 1).x(k) and x(k).x(k). No power is stored.
! allow(procedure-not-in-module)
subroutine power_traces(indptr, indices, values, half, start, finish, budget, traces, work, &
                        slot, reached, row, image, n, entries)
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none (type, external)
  integer, intent(in) :: n, entries, half, start, finish
  integer, intent(in) :: indptr(0:n), indices(0:entries - 1)  !< by rows, from 0
  real(dp), intent(in) :: values(0:entries - 1)
  real(dp), intent(in) :: budget  !< the multiplications after which to give up
  real(dp), intent(out) :: traces(2*half)
  real(dp), intent(out) :: work  !< the multiplications made
  integer, intent(out) :: slot(0:n - 1), reached(n + 1)  !< workspace
  real(dp), intent(out) :: row(n), image(n)  !< workspace
  real(dp) :: row_traces(2*half), lost(2*half), total(2*half), weight
  integer :: i, k, found, before, q, at, j, is_new

  slot = 0
  image = 0
  traces = 0
  lost = 0
  work = 0
  do i = start, finish - 1
    found = 1
    reached(1) = i
    slot(i) = 1
    row(1) = 1
    do k = 1, half
      before = found
      do q = 1, before
        weight = row(q)
        work = work + (indptr(reached(q) + 1) - indptr(reached(q)))
        do at = indptr(reached(q)), indptr(reached(q) + 1) - 1
          ! Without a branch, which would be mispredicted about every third time.
          j = indices(at)
          is_new = merge(1, 0, slot(j) == 0)
          reached(found + 1) = j
          found = found + is_new
          slot(j) = slot(j) + is_new*found
          image(slot(j)) = image(slot(j)) + weight*values(at)
        end do
      end do
      row_traces(2*k - 1) = sum(row(:before)*image(:before))
      row_traces(2*k) = sum(image(:found)*image(:found))
      row(:found) = image(:found)
      image(:found) = 0
    end do
    do q = 1, found
      slot(reached(q)) = 0
    end do
    row_traces = row_traces + lost
    total = traces + row_traces
    lost = row_traces - (total - traces)
    traces = total
    if (work > budget) return
  end do
end subroutine power_traces
