!> From a tridiagonal matrix to traces of powers, and from those to cumulants or moments.
module form_series
  use form_basics, only: dp, width, max_order, want_cumulants, want_raw, want_standardized
  implicit none (type, external)
  private
  public :: band_count, band_traces, finish

  !> Anything smaller may hide an underflow that a factorial would have undone.
  real(dp), parameter :: smallest_safe = 1e-280_dp
  !> As CANCELLATION_LIMIT in pycum/_forms/series.py.
  real(dp), parameter :: cancellation_limit = 1e3_dp

contains

  !> The highest band that band_traces stores.
  pure integer function band_count(n, order)
    integer, intent(in) :: n, order

    band_count = min((order + 1)/2, n) + 1
  end function band_count

  !> tr T**s up to the first even s >= order, from tr T**(i+j) = sum(T**i * T**j).
  !>
  !> T has diagonal d and off-diagonal e, and rows lie stride apart. With stride = width each
  !> lane is a form; with stride = 1 the lanes are partial sums of one form.
  pure subroutine band_traces(n, stride, length, order, bands, d, e, powers, traces)
    integer, intent(in) :: n, stride
    integer, intent(in) :: length  !! n*stride, rounded up to whole vectors
    integer, intent(in) :: order
    integer, intent(in) :: bands   !! band_count(n, order)
    real(dp), intent(in) :: d(1 - width:length + (bands - 2)*stride)  !! zero outside T
    real(dp), intent(in) :: e(1 - width:length + (bands - 2)*stride)  !! likewise
    real(dp), intent(out) :: powers(1 - width:length, 0:bands)  !! workspace: entries (i, i + b)
    real(dp), intent(out) :: traces(width, max_order)

    real(dp) :: from_left(width), next(width), odd(width), even(width)
    integer :: k, b, i, j, rows_below, top

    powers(:, 0) = 1
    powers(:, 1) = 0
    do k = 1, (order + 1)/2
      odd = 0
      even = 0
      rows_below = n - 1 - (length - width)/stride
      ! Each row is multiplied by T in place. It reads the row above, so the last goes first.
      do i = length - width + 1, 1, -width
        top = min(k - 1, rows_below)
        rows_below = rows_below + width/stride
        j = i - stride
        next = powers(j:j + 7, 1)*e(j:j + 7) &
               + powers(i:i + 7, 0)*d(i:i + 7) + powers(i:i + 7, 1)*e(i:i + 7)
        from_left = powers(i:i + 7, 0)*e(i:i + 7)
        ! The diagonal counts half, since each band above it has its mirror image below.
        odd = odd + (0.5_dp*next)*powers(i:i + 7, 0)
        even = even + (0.5_dp*next)*next
        powers(i:i + 7, 0) = next
        do b = 1, top
          j = i + b*stride
          next = from_left + powers(i:i + 7, b)*d(j:j + 7) + powers(i:i + 7, b + 1)*e(j:j + 7)
          from_left = powers(i:i + 7, b)*e(j:j + 7)
          odd = odd + next*powers(i:i + 7, b)
          even = even + next*next
          powers(i:i + 7, b) = next
        end do
        even = even + from_left*from_left
        powers(i:i + 7, top + 1) = from_left
        powers(i:i + 7, top + 2) = 0
      end do
      traces(:, 2*k - 1) = 2*odd
      traces(:, 2*k) = 2*even
    end do
  end subroutine band_traces

  !> The wanted values of a form in each lane, and whether plain doubles sufficed for them.
  pure subroutine finish(order, wanted, traces, shifts, magnitude, fault, values, sound)
    integer, intent(in) :: order, wanted
    real(dp), intent(in) :: traces(width, max_order)  !! tr M**s, up to an even order
    real(dp), intent(in) :: shifts(width, max_order)  !! c0, then g'M**(s-2)g, to order 2 at least
    real(dp), intent(in) :: magnitude(width)          !! sum of |M|
    real(dp), intent(in) :: fault(width)              !! zero unless the input is at fault
    real(dp), intent(out) :: values(width, max_order)
    logical, intent(out) :: sound(width)

    real(dp) :: kappa(width, max_order), flaw(width), scale(width), step(width), factor
    integer :: s

    ! Zero times a value is zero only if the value is finite.
    flaw = fault + 0*magnitude + 0*shifts(:, 1) + 0*shifts(:, 2)
    kappa(:, 1) = traces(:, 1) + shifts(:, 1)
    factor = 1
    do s = 2, order
      factor = factor*(2*(s - 1))
      kappa(:, s) = factor*(traces(:, s) + s*shifts(:, s))
    end do

    scale = 1
    if (wanted == want_cumulants) then
      do s = 1, order
        values(:, s) = kappa(:, s)
      end do
    else
      if (wanted /= want_raw) kappa(:, 1) = 0
      if (wanted == want_standardized .and. order > 1) then
        step = 1/sqrt(kappa(:, 2))
        scale = step*step
        kappa(:, 2) = 1 + 0*scale
        do s = 3, order
          scale = scale*step
          kappa(:, s) = kappa(:, s)*scale
        end do
      end if
      call moments_from_cumulants(order, kappa, values, flaw)
    end if

    do s = 1, order
      flaw = flaw + 0*values(:, s)
    end do
    sound = flaw <= 0 .and. scale > smallest_safe &
            .and. (magnitude <= 0 .or. traces(:, 2*((order + 1)/2)) > smallest_safe)
  end subroutine finish

  !> m_s = sum over j of C(s-1, j-1) kappa_j m_(s-j). Adds to flaw where an even one cancels.
  pure subroutine moments_from_cumulants(order, kappa, moments, flaw)
    integer, intent(in) :: order
    real(dp), intent(in) :: kappa(width, max_order)
    real(dp), intent(out) :: moments(width, max_order)
    real(dp), intent(inout) :: flaw(width)

    real(dp) :: binomial(0:max_order), term(width), total(width), gross(width)
    integer :: s, j

    binomial(0) = 0
    do s = 1, order
      total = kappa(:, s)
      gross = abs(total)
      binomial(s) = 1
      do j = s - 1, 1, -1
        binomial(j) = binomial(j) + binomial(j - 1)
        term = (binomial(j)*kappa(:, j))*moments(:, s - j)
        total = total + term
        gross = gross + abs(term)
      end do
      moments(:, s) = total
      if (iand(s, 1) == 0) then
        gross = gross/cancellation_limit - total
        flaw = flaw + (gross + abs(gross))
      end if
    end do
  end subroutine moments_from_cumulants

end module form_series
