!> A tail or the density at one point, wherever it lies.
module chisquare_tails
  use chisquare_contour, only: contour_t, integral_t, integrate, reuse
  use chisquare_elementary, only: dp, infinity, add, expm1, log1p
  use chisquare_integrand, only: tail, density
  use chisquare_saddle, only: find_saddle
  use chisquare_terms, only: chisquare_sum_t, beyond, is_bounded, offset_of
  implicit none (type, external)
  private
  public :: at_point, is_served

contains

  !> The logarithms of the density and of the tail on `side`. A lower tail includes x.
  subroutine at_point(law, contour, x, side, wanted, integral)
    type(chisquare_sum_t), intent(inout) :: law
    type(contour_t), intent(inout) :: contour
    real(dp), intent(in) :: x  !< not NaN
    integer, intent(in) :: side, wanted
    type(integral_t), intent(out) :: integral
    real(dp) :: y(2), computed
    integer :: near_side
    logical :: bounded

    law%effort = law%effort + 100
    call offset_of(law, x, y)
    near_side = side_of(law, y)
    bounded = is_bounded(law, near_side)
    integral%error = 0
    if (law%n == 0 .and. law%sigma == 0) then
      integral%logarithm = [-infinity, merge(infinity, -infinity, y(1) == 0)]
    else if (abs(y(1)) == infinity .or. (bounded .and. near_side * y(1) > 0)) then
      integral%logarithm = -infinity
    else if (bounded .and. abs(y(1)) <= 1e-18_dp * law%least_weight) then
      call near_the_end(law, abs(y(1)), integral)
    else if (wanted == density .and. y(1) == 0 .and. law%sigma == 0 .and. law%total_df <= 2) then
      integral%logarithm = [-infinity, infinity]
    else
      call inside(law, contour, y, near_side, wanted, integral)
    end if
    integral%logarithm(density) = integral%logarithm(density) + log(law%scaling)
    if (wanted == density) return
    computed = min(integral%logarithm(tail), 0.0_dp)
    integral%logarithm(tail) = computed
    if (side == near_side) return
    if (computed > -0.5_dp) then
      integral%logarithm(tail) = log(-expm1(computed))
      integral%error = max(integral%error, epsilon(x)) / abs(expm1(-computed))
    else
      integral%logarithm(tail) = 0 + log1p(-exp(computed))
      ! The Chernoff bound holds even where the integral failed.
      integral%error = min(integral%error, 1e3_dp) * exp(computed)
    end if
  end subroutine at_point

  !> Whether at_point can answer for x from the contour at hand.
  logical function is_served(law, contour, x, wanted)
    type(chisquare_sum_t), intent(in) :: law
    type(contour_t), intent(in) :: contour
    real(dp), intent(in) :: x
    integer, intent(in) :: wanted
    type(integral_t) :: integral
    real(dp) :: y(2)

    call offset_of(law, x, y)
    is_served = may_share(law, contour, side_of(law, y), wanted)
    if (is_served) call reuse(contour, wanted, y, integral, is_served)
  end function is_served

  !> 1 from the mean upward, -1 below it.
  pure integer function side_of(law, y)
    type(chisquare_sum_t), intent(in) :: law
    real(dp), intent(in) :: y(2)

    side_of = merge(1, -1, beyond(y, law%mean) >= 0)
  end function side_of

  !> With df below 1, a density may have a spike that a neighbour's contour never reaches.
  pure logical function may_share(law, contour, side, wanted)
    type(chisquare_sum_t), intent(in) :: law
    type(contour_t), intent(in) :: contour
    integer, intent(in) :: side, wanted

    may_share = contour%blocks > 0 .and. .not. (wanted == density .and. law%least_df < 1)
    if (may_share) may_share = contour%saddle%side == side
  end function may_share

  subroutine inside(law, contour, y, side, wanted, integral)
    type(chisquare_sum_t), intent(inout) :: law
    type(contour_t), intent(inout) :: contour
    real(dp), intent(in) :: y(2)
    integer, intent(in) :: side, wanted
    type(integral_t), intent(out) :: integral
    logical :: served

    if (may_share(law, contour, side, wanted)) then
      call reuse(contour, wanted, y, integral, served)
      if (served) return
    end if
    contour%blocks = 0
    call find_saddle(law, side, y, contour%saddle)
    if (contour%saddle%peak < -1e17_dp) then
      ! The integral would change only the last digits of such a logarithm.
      integral%logarithm = contour%saddle%peak
      integral%error = 0
      if (maxval(law%top) * 1e-305_dp > contour%saddle%u) integral%error = infinity
    else
      call integrate(law, wanted, contour, integral)
      if (.not. contour%saddle%found) then
        integral%error = infinity
        contour%blocks = 0
      end if
    end if
  end subroutine inside

  !> At this distance from the end of the support, the first term of the power series suffices.
  subroutine near_the_end(law, distance, integral)
    type(chisquare_sum_t), intent(in) :: law
    real(dp), intent(in) :: distance
    type(integral_t), intent(inout) :: integral
    real(dp) :: power, factor, total(2)
    integer :: j

    power = law%total_df / 2
    total = [law%total_nc, 0.0_dp]
    do j = 1, law%n
      call add(total, law%df(j) * log(2 * abs(law%w(j))))
    end do
    factor = -(total(1) + total(2)) / 2
    integral%logarithm(tail) = factor - log_gamma(power + 1) + power * log(distance)
    integral%logarithm(density) = factor - log_gamma(power)
    if (power /= 1) then
      integral%logarithm(density) = integral%logarithm(density) + (power - 1) * log(distance)
    end if
  end subroutine near_the_end

end module chisquare_tails
