!> Quantiles, by Newton's method on the logarithm of the smaller tail.
module chisquare_quantile
  use, intrinsic :: iso_fortran_env, only: int64
  use chisquare_contour, only: contour_t, integral_t
  use chisquare_elementary, only: dp, infinity, expm1
  use chisquare_integrand, only: tail, density
  use chisquare_tails, only: at_point
  use chisquare_terms, only: chisquare_sum_t, is_bounded
  implicit none (type, external)
  private
  public :: find_quantile

contains

  !> The x whose tail on `side` is p, for p in [0, 1/2].
  !>
  !> The search is for v = side*x, in which the tail decreases.
  subroutine find_quantile(law, contour, p, side, x, error)
    type(chisquare_sum_t), intent(inout) :: law
    type(contour_t), intent(inout) :: contour
    real(dp), intent(in) :: p
    integer, intent(in) :: side
    real(dp), intent(out) :: x, error
    type(integral_t) :: integral
    real(dp) :: v, next, low, high, edge, miss, least_miss, step
    logical :: bounded, unreliable, stalled
    integer :: iteration

    bounded = is_bounded(law, side)
    edge = side * law%constant(1)
    low = merge(edge, -infinity, is_bounded(law, -side))
    high = merge(edge, infinity, bounded)
    x = side * high
    error = 0
    if (p == 0 .or. low == high) return

    v = edge + (side * law%mean(1) / law%scaling + side * (law%mean(2) / law%scaling &
                                                         + law%constant(2)))
    step = -log(2 * p)
    step = (sqrt(2 * step + 1) - 1 + step / (3 + 2 * step)) * law%deviation / law%scaling
    next = advanced(v, step, edge, bounded)
    least_miss = infinity
    unreliable = .false.
    do iteration = 1, 200
      stalled = iteration > 12 .and. mod(iteration, 2) == 0
      if (stalled .or. .not. (low < next .and. next < high)) then
        next = between(low, high, iteration > 8)
      end if
      ! Two neighbouring doubles enclose the quantile.
      if (next <= low .or. next >= high) exit
      v = next
      call at_point(law, contour, side * v, side, tail, integral)
      miss = integral%logarithm(tail) - log(p)
      if (abs(miss) <= least_miss) then
        least_miss = abs(miss)
        x = side * v
        error = integral%error
      end if
      unreliable = unreliable .or. integral%error > max(abs(miss), 1e-10_dp)
      if (miss > 0) then
        low = v
      else
        high = v
      end if
      step = miss * exp(integral%logarithm(tail) - integral%logarithm(density))
      next = advanced(v, step, edge, bounded)
      if (abs(miss) <= 1e-11_dp) then
        if (low < next .and. next < high) x = side * next
        return
      end if
      if (next == v) next = nearest(v, miss)
    end do
    ! The quantile is nearer to the end of the support than any double, or beyond them all.
    if (high == merge(edge, infinity, bounded)) x = side * high
    if (low == merge(edge, -infinity, is_bounded(law, -side))) x = side * low
    if (unreliable) error = infinity
  end subroutine find_quantile

  !> v + step. Towards an edge the tail is a power, so the step is taken in log(edge - v).
  pure real(dp) function advanced(v, step, edge, bounded)
    real(dp), intent(in) :: v, step, edge
    logical, intent(in) :: bounded

    if (.not. bounded) then
      advanced = v + step
    else if (step < edge - v) then
      advanced = v - (edge - v) * expm1(-step / (edge - v))
    else
      advanced = edge - (edge - v) * exp(-step / (edge - v))
      if (advanced == edge) advanced = nearest(edge, -1.0_dp)
    end if
  end function advanced

  !> The midpoint; `by_rank` halves the number of doubles between the ends instead.
  pure real(dp) function between(low, high, by_rank)
    real(dp), intent(in) :: low, high
    logical, intent(in) :: by_rank
    integer(int64) :: a, b, middle

    between = low / 2 + high / 2
    if (.not. by_rank .and. low < between .and. between < high) return
    a = merge(-1, 1, low < 0) * transfer(abs(low), a)
    b = merge(-1, 1, high < 0) * transfer(abs(high), b)
    middle = iand(a, b) + shifta(ieor(a, b), 1)
    between = merge(-1, 1, middle < 0) * transfer(abs(middle), between)
  end function between

end module chisquare_quantile
