!> Minimize the profile of `arma_profile` by BFGS from each of many starts.
!> The MA part of a point holds the arcsines of the polynomial's partial autocorrelations,
!> so that its roots can reach the unit circle but not cross it.
! allow(procedure-not-in-module)
subroutine descend_points(data, starts, p, tolerance, budget, edge, negligible, values, points, &
                          basis, adjoint, triangle, n, columns, dimensions, count, r)
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use arma_profile, only: regression, profile
  use arma_recursions, only: max_order, levinson, levinson_adjoint
  implicit none (type, external)
  integer, intent(in) :: n, columns, dimensions, count, r
  real(dp), intent(in) :: data(n, columns)  !< X, then y
  real(dp), intent(in) :: starts(dimensions, count)
  integer, intent(in) :: p  !< the AR order
  real(dp), intent(in) :: tolerance  !< stop when a step promises less than this
  integer, intent(in) :: budget  !< the most evaluations after that at the start
  real(dp), intent(in) :: edge, negligible  !< as in `regression`
  real(dp), intent(out) :: values(count), points(dimensions, count)
  real(dp), intent(out) :: basis(n + r, r + columns), adjoint(n + r, r + 2)  !< workspaces
  real(dp), intent(out) :: triangle(r + columns, r + columns)  !< workspace

  ! A step must gain this share of what it promised, and none is longer than `longest`.
  real(dp), parameter :: sufficient = 1e-4_dp, longest = 0.5_dp
  integer :: i, q

  q = dimensions - p
  points = starts
  do i = 1, count
    call descend(points(:, i), values(i))
  end do

contains

  subroutine descend(point, value)
    real(dp), intent(inout) :: point(dimensions)
    real(dp), intent(out) :: value
    real(dp), dimension(dimensions) :: gradient, step, trial, trial_gradient, change, image
    real(dp) :: inverse(dimensions, dimensions), length, promise, trial_value, curvature, weight
    integer :: evaluation, j

    call value_and_gradient(point, value, gradient)
    inverse = 0
    do j = 1, dimensions
      inverse(j, j) = 1
    end do
    length = 1
    do evaluation = 1, budget
      call multiply(inverse, gradient, step)
      promise = dot_product(gradient, step)
      if (.not. length*promise > tolerance) exit
      length = min(length, longest/maxval(abs(step)))
      promise = length*promise
      step = -length*step
      trial = point + step
      call value_and_gradient(trial, trial_value, trial_gradient)
      if (.not. trial_value <= value - sufficient*promise) then
        ! The minimum of the parabola through both values, within reason.
        length = length*max(0.1_dp, promise/(trial_value - value + promise)/2)
        cycle
      end if
      change = trial_gradient - gradient
      curvature = dot_product(step, change)
      point = trial
      value = trial_value
      gradient = trial_gradient
      if (curvature > sufficient*promise) then
        call multiply(inverse, change, image)
        weight = (1 + dot_product(change, image)/curvature)/2
        image = (weight*step - image)/curvature
        do j = 1, dimensions
          inverse(:, j) = inverse(:, j) + (step*image(j) + image*step(j))
        end do
        length = 1
      else
        length = 4*length
      end if
    end do
  end subroutine descend

  subroutine multiply(matrix, vector, product)
    real(dp), intent(in) :: matrix(dimensions, dimensions), vector(dimensions)
    real(dp), intent(out) :: product(dimensions)
    integer :: j

    product = 0
    do j = 1, dimensions
      product = product + matrix(:, j)*vector(j)
    end do
  end subroutine multiply

  subroutine value_and_gradient(point, value, gradient)
    real(dp), intent(in) :: point(dimensions)
    real(dp), intent(out) :: value, gradient(dimensions)
    real(dp) :: filters(0:max_order, 0:max_order), on_filters(0:max_order, 0:max_order)
    real(dp) :: partial(max_order), cosine(max_order), plain(2*max_order)
    integer :: j

    do j = 1, q
      partial(j) = sin(point(p + j))
      cosine(j) = cos(point(p + j))
    end do
    call levinson(q, partial, filters)
    plain(:p) = point(:p)
    plain(p + 1:p + q) = filters(1:q, q)
    call profile(regression(n, columns, p, q, r, edge, negligible), data, plain, .true., &
                 value, gradient, basis, adjoint, triangle)
    on_filters(:q, :q) = 0
    on_filters(1:q, q) = gradient(p + 1:)
    call levinson_adjoint(q, partial, filters, on_filters, gradient(p + 1:))
    gradient(p + 1:) = gradient(p + 1:)*cosine(:q)
  end subroutine value_and_gradient

end subroutine descend_points
