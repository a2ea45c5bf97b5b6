!> The routine that Python calls for a large tridiagonal matrix; see chisquare_tridiagonal.
! f2py calls it by its external name.
! allow(C092)
subroutine rotate_to_diagonal(diagonal, squares, row, start, reached, n)
  use chisquare_elementary, only: dp
  use chisquare_tridiagonal, only: deflate
  implicit none (type, external)
  integer, intent(in) :: n
  real(dp), intent(inout) :: diagonal(n), squares(n), row(n)
  integer, intent(in) :: start  !< how many eigenvalues earlier calls have found
  integer, intent(out) :: reached  !< how many are found now, or -1 if one did not converge
  ! About a tenth of a second, after which Python gets to see an interrupt.
  integer, parameter :: most_rotations = 10000000

  reached = start
  call deflate(n, diagonal, squares, row, most_rotations, reached)
end subroutine rotate_to_diagonal
