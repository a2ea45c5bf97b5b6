!> The profile likelihood of `arma_profile` at each of many points.
! allow(procedure-not-in-module)
subroutine profile_points(data, points, p, with_gradient, edge, negligible, values, gradients, &
                          basis, adjoint, triangle, n, columns, dimensions, count, r)
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use arma_profile, only: regression, profile
  implicit none (type, external)
  integer, intent(in) :: n, columns, dimensions, count, r
  real(dp), intent(in) :: data(n, columns)  !< X, then y
  real(dp), intent(in) :: points(dimensions, count)  !< as in `profile`
  integer, intent(in) :: p  !< the AR order
  integer, intent(in) :: with_gradient  !< 0 leaves the gradients zero
  real(dp), intent(in) :: edge, negligible  !< as in `regression`
  real(dp), intent(out) :: values(count), gradients(dimensions, count)
  real(dp), intent(out) :: basis(n + r, r + columns), adjoint(n + r, r + 2)  !< workspaces
  real(dp), intent(out) :: triangle(r + columns, r + columns)  !< workspace
  integer :: i

  do i = 1, count
    call profile(regression(n, columns, p, dimensions - p, r, edge, negligible), data, &
                 points(:, i), with_gradient /= 0, values(i), gradients(:, i), &
                 basis, adjoint, triangle)
  end do
end subroutine profile_points
