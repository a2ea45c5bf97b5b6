!> Implicit QL steps on a symmetric tridiagonal matrix, rotating one row vector along.
!>
!> The row ends as its own components along the eigenvectors, which are never formed
!> (Golub and Welsch 1969). The entries must be scaled to at most about 1.
! f2py calls it by its external name.
! allow(C092)
subroutine rotate_to_diagonal(diagonal, off_diagonal, row, start, reached, n)
  use chisquare_elementary, only: dp
  implicit none (type, external)
  integer, intent(in) :: n
  real(dp), intent(inout) :: diagonal(n), row(n)
  real(dp), intent(inout) :: off_diagonal(n)  !< entry i joins i and i + 1; the last is spare
  integer, intent(in) :: start  !< how many eigenvalues earlier calls have found
  integer, intent(out) :: reached  !< how many are found now, or -1 if one did not converge
  integer, parameter :: most_rotations = 10000000, most_sweeps = 60
  real(dp) :: sine, cosine, radius, bulge, pivot, moved, coupling, held, negligible
  integer :: first, last, i, sweep, rotations

  ! A test against the neighbouring entries alone can stall in a cluster of rounding noise.
  negligible = epsilon(sine) / 2 * maxval(abs(diagonal) + abs(off_diagonal))
  rotations = 0
  do first = start + 1, n
    do sweep = 0, most_sweeps
      do last = first, n - 1
        if (abs(off_diagonal(last)) <= negligible) exit
      end do
      if (last == first) exit
      ! Wilkinson's shift: the eigenvalue of the leading 2 by 2 block nearer to its corner.
      pivot = (diagonal(first + 1) - diagonal(first)) / (2 * off_diagonal(first))
      pivot = diagonal(last) - diagonal(first) &
              + off_diagonal(first) / (pivot + sign(sqrt(pivot**2 + 1), pivot))
      sine = 1
      cosine = 1
      moved = 0
      do i = last - 1, first, -1
        bulge = sine * off_diagonal(i)
        coupling = cosine * off_diagonal(i)
        radius = sqrt(bulge**2 + pivot**2)
        if (radius < 1e-140_dp) radius = hypot(bulge, pivot)
        off_diagonal(i + 1) = radius
        sine = 0
        cosine = 1
        if (radius > 0) then
          sine = bulge / radius
          cosine = pivot / radius
        end if
        pivot = diagonal(i + 1) - moved
        radius = (diagonal(i) - pivot) * sine + 2 * cosine * coupling
        moved = sine * radius
        diagonal(i + 1) = pivot + moved
        pivot = cosine * radius - coupling
        held = row(i + 1)
        row(i + 1) = sine * row(i) + cosine * held
        row(i) = cosine * row(i) - sine * held
      end do
      diagonal(first) = diagonal(first) - moved
      off_diagonal(first) = pivot
      off_diagonal(last) = 0
      rotations = rotations + (last - first)
    end do
    reached = merge(-1, first, sweep > most_sweeps)
    if (reached < 0 .or. rotations > most_rotations) return
  end do
end subroutine rotate_to_diagonal
