!> From a tridiagonal matrix to the traces of its powers, and on to cumulants or moments.
!>
!> The cumulants are kappa_s = 2**(s-1) (s-1)! (tr M**s + s g'M**(s-2)g), and the moments follow
!> from them by the usual recursion; see Mathai and Provost (1992), Quadratic Forms in Random
!> Variables.
module power_sums
  use form_basics, only: dp, lanes, max_order, request_t, want_cumulants, want_raw, &
                         want_standardized
  implicit none (type, external)
  private
  public :: band_count, band_traces, values_from_sums

  !> Anything smaller may hide an underflow that a factorial would have undone.
  real(dp), parameter :: smallest_safe = 1e-280_dp

contains

  !> The highest band that band_traces stores.
  pure integer function band_count(n, order)
    integer, intent(in) :: n, order

    band_count = min((order + 1)/2, max(n, 2)) + 1  ! band_traces reads one band even if n = 1
  end function band_count

  !> tr T**s up to the first even s >= order, from tr T**(i+j) = sum(T**i * T**j).
  !>
  !> T has diagonal d and off-diagonal e, and rows lie stride apart. With stride = lanes each
  !> lane is a form; with stride = 1 the lanes are partial sums of one form.
  pure subroutine band_traces(n, stride, length, order, bands, d, e, powers, traces)
    integer, intent(in) :: n, stride
    integer, intent(in) :: length  !! n*stride, rounded up to whole vectors of lanes
    integer, intent(in) :: order
    integer, intent(in) :: bands   !! band_count(n, order)
    real(dp), intent(in) :: d(1 - lanes:length + (bands - 2)*stride)  !! zero outside T
    real(dp), intent(in) :: e(1 - lanes:length + (bands - 2)*stride)  !! likewise
    real(dp), intent(out) :: powers(1 - lanes:length, 0:bands)  !! workspace: entries (i, i + b)
    real(dp), intent(inout) :: traces(lanes, max_order)

    integer, parameter :: last = lanes - 1
    real(dp), dimension(lanes) :: from_left, own, next, odd, even
    integer :: k, b, i, j, rows_below, rows_at_once, top

    rows_at_once = lanes/stride
    do i = 1 - lanes, length, lanes
      powers(i:i + last, 0) = d(i:i + last)
      powers(i:i + last, 1) = e(i:i + last)
      powers(i:i + last, 2) = 0
    end do
    do k = 2, (order + 1)/2
      odd = 0
      even = 0
      rows_below = n - 1 - (length/lanes - 1)*rows_at_once
      ! Each row is multiplied by T in place. It reads the row above, so the last goes first.
      do i = max(length - last, 1), 1, -lanes
        top = max(min(k - 1, rows_below), 1)
        rows_below = rows_below + rows_at_once
        j = i - stride
        own = powers(i:i + last, 0)
        next = powers(j:j + last, 1)*e(j:j + last) &
               + own*d(i:i + last) + powers(i:i + last, 1)*e(i:i + last)
        from_left = own*e(i:i + last)
        ! The diagonal counts half, since each band above it has its mirror image below.
        odd = odd + (0.5_dp*next)*own
        even = even + (0.5_dp*next)*next
        powers(i:i + last, 0) = next
        do b = 1, top
          j = i + b*stride
          own = powers(i:i + last, b)
          next = from_left + own*d(j:j + last) + powers(i:i + last, b + 1)*e(j:j + last)
          from_left = own*e(j:j + last)
          odd = odd + next*own
          even = even + next*next
          powers(i:i + last, b) = next
        end do
        even = even + from_left*from_left
        powers(i:i + last, top + 1) = from_left
        powers(i:i + last, min(top + 2, bands)) = 0
      end do
      traces(:, 2*k - 1) = 2*odd
      traces(:, 2*k) = 2*even
    end do
  end subroutine band_traces

  !> The wanted values of a form in each lane. Adds to `fault` where plain doubles fell short.
  pure subroutine values_from_sums(request, traces, shifts, magnitude, values, fault)
    type(request_t), intent(in) :: request
    real(dp), intent(in) :: traces(lanes, max_order)  !! tr M**s, up to an even order
    real(dp), intent(in) :: shifts(lanes, max_order)  !! c0, then g'M**(s-2)g, to order 2 at least
    real(dp), intent(in) :: magnitude(lanes)          !! sum of |M|
    real(dp), intent(out) :: values(lanes, max_order)
    real(dp), intent(inout) :: fault(lanes)

    real(dp), dimension(lanes) :: flaw, scale, step
    real(dp) :: kappa(lanes, max_order), factor
    integer :: s, order

    order = max(request%order, 1)
    values(:, 1) = traces(:, 1) + shifts(:, 1)
    factor = 1
    do s = 2, order
      factor = factor*(2*(s - 1))
      values(:, s) = factor*(traces(:, s) + s*shifts(:, s))
    end do

    if (request%wanted /= want_cumulants) then
      do s = 1, order
        kappa(:, s) = values(:, s)
      end do
      if (request%wanted /= want_raw) kappa(:, 1) = 0
      if (request%wanted == want_standardized .and. order > 1) then
        step = 1/sqrt(kappa(:, 2))
        scale = step*step
        kappa(:, 2) = 1 + 0*scale
        do s = 3, order
          scale = scale*step
          kappa(:, s) = kappa(:, s)*scale
        end do
        fault = fault + merge(0.0_dp, 1.0_dp, scale > smallest_safe)
      end if
      call moments_from_cumulants(order, request%cutoffs%most_terms, kappa, values, fault)
    end if

    ! Zero times a value is zero only if the value is finite.
    flaw = 0*magnitude + 0*shifts(:, 1) + 0*shifts(:, 2)
    do s = 1, order
      flaw = flaw + 0*values(:, s)
    end do
    fault = fault + flaw + merge(0.0_dp, magnitude, traces(:, 2*((order + 1)/2)) > smallest_safe)
  end subroutine values_from_sums

  !> m_s = sum over j of C(s-1, j-1) kappa_j m_(s-j). Adds to `fault` where an even one cancels.
  pure subroutine moments_from_cumulants(order, most_terms, kappa, moments, fault)
    integer, intent(in) :: order
    real(dp), intent(in) :: most_terms, kappa(lanes, max_order)
    real(dp), intent(out) :: moments(lanes, max_order)
    real(dp), intent(inout) :: fault(lanes)

    real(dp) :: binomial(0:max_order), term(lanes), total(lanes), gross(lanes)
    integer :: s, j

    binomial(0:1) = [0, 1]
    moments(:, 1) = kappa(:, 1)
    do s = 2, order
      total = kappa(:, s)
      gross = abs(total)
      binomial(s) = 1
      do j = max(s - 1, 1), 1, -1
        binomial(j) = binomial(j) + binomial(j - 1)
        term = (binomial(j)*kappa(:, j))*moments(:, s - j)
        total = total + term
        gross = gross + abs(term)
      end do
      moments(:, s) = total
      if (iand(s, 1) == 0) then
        gross = gross*(1/most_terms) - total
        fault = fault + (gross + abs(gross))
      end if
    end do
  end subroutine moments_from_cumulants

end module power_sums
