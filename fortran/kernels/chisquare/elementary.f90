!> Elementary functions without branches, so that they compile to vector code, and sums that
!> keep twice the digits of a double.
module chisquare_elementary
  use, intrinsic :: iso_c_binding, only: c_double
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none (type, external)
  private
  public :: dp, lanes, pi, infinity, not_a_number, log1p, expm1
  public :: add, add_product, complex_exp, half_log, upper_angle, split_exponent

  integer, parameter :: dp = real64
  !> The number of nodes that are worked on together.
  integer, parameter :: lanes = 16
  real(dp), parameter :: pi = acos(-1.0_dp)
  real(dp), parameter :: infinity = transfer(shiftl(2047_int64, 52), 1.0_dp)
  real(dp), parameter :: not_a_number = transfer(shiftl(4095_int64, 51), 1.0_dp)

  real(dp), parameter :: log_two = log(2.0_dp)
  ! Adding this rounds to an integer, which then stands in the last bits of the sum.
  real(dp), parameter :: rounder = 1.5_dp * 2.0_dp**52

  interface
    pure real(c_double) function log1p(x) bind(c)
      import :: c_double
      implicit none (type, external)
      real(c_double), value, intent(in) :: x
    end function log1p

    pure real(c_double) function expm1(x) bind(c)
      import :: c_double
      implicit none (type, external)
      real(c_double), value, intent(in) :: x
    end function expm1
  end interface

contains

  !> Add `term` to the number total(1) + total(2), by Knuth's two-sum.
  pure subroutine add(total, term)
    real(dp), intent(inout) :: total(2)
    real(dp), intent(in) :: term
    real(dp) :: rounded, taken

    rounded = total(1) + term
    taken = (rounded - total(1))
    if (abs(rounded) < infinity) then
      total(2) = total(2) + ((total(1) - (rounded - taken)) + (term - taken))
    end if
    total(1) = rounded
  end subroutine add

  !> Add a*b. The halves multiply exactly, whether or not the compiler fuses the operations.
  pure subroutine add_product(total, a, b)
    real(dp), intent(inout) :: total(2)
    real(dp), intent(in) :: a, b
    integer(int64), parameter :: leading_bits = shiftl(-1_int64, 27)
    real(dp) :: a_high, b_high

    a_high = transfer(iand(transfer(a, 1_int64), leading_bits), a)
    b_high = transfer(iand(transfer(b, 1_int64), leading_bits), b)
    call add(total, a_high * b_high)
    call add(total, a_high * (b - b_high))
    call add(total, (a - a_high) * b_high)
    call add(total, (a - a_high) * (b - b_high))
  end subroutine add_product

  !> exp(x + iy) and its modulus, with x held within 700 of zero and y within 1e8.
  pure subroutine complex_exp(x, y, re, im, modulus)
    real(dp), intent(in) :: x(lanes), y(lanes)
    real(dp), intent(out) :: re(lanes), im(lanes), modulus(lanes)
    integer :: i, k
    real(dp), parameter :: taylor(0:21) = [(1 / gamma(k + 1.0_dp), k = 0, 21)]
    ! Each constant is split, with a leading part so short that its multiples are exact.
    real(dp), parameter :: log_two_high = 0.693147180369123816490_dp
    real(dp), parameter :: log_two_low = 1.90821492927058770002e-10_dp
    real(dp), parameter :: pi_high = 3.14159265346825122833_dp
    real(dp), parameter :: pi_low = 1.21542010130123844986e-10_dp
    real(dp) :: rest(lanes), angle(lanes), rounded, whole, series, square, sine, cosine, signed

    rest = min(max(x, -700.0_dp), 700.0_dp)
    angle = min(max(y, -1e8_dp), 1e8_dp)
    do i = 1, lanes
      rounded = (rest(i) * (1 / log_two) + rounder)
      whole = (rounded - rounder)
      rest(i) = (rest(i) - whole * log_two_high) - whole * log_two_low
      series = taylor(13)
      !GCC$ unroll 13
      do k = 12, 0, -1
        series = series * rest(i) + taylor(k)
      end do
      modulus(i) = series * transfer(shiftl(transfer(rounded, 1_int64) + 1023, 52), series)
    end do
    do i = 1, lanes
      rounded = (angle(i) * (1 / pi) + rounder)
      whole = (rounded - rounder)
      angle(i) = (angle(i) - whole * pi_high) - whole * pi_low
      square = -angle(i)**2
      sine = taylor(21)
      cosine = taylor(20)
      !GCC$ unroll 10
      do k = 18, 0, -2
        sine = sine * square + taylor(k + 1)
        cosine = cosine * square + taylor(k)
      end do
      ! An odd number of half turns changes the sign.
      signed = transfer(ieor(transfer(modulus(i), 1_int64), &
                             shiftl(transfer(rounded, 1_int64), 63)), signed)
      re(i) = signed * cosine
      im(i) = signed * sine * angle(i)
    end do
  end subroutine complex_exp

  !> For positive x: the power p = floor(log2 x), and 2**(-p).
  pure subroutine split_exponent(x, power, inverse)
    real(dp), intent(in) :: x(lanes)
    real(dp), intent(out) :: power(lanes), inverse(lanes)
    integer(int64) :: biased
    integer :: i

    do i = 1, lanes
      biased = shiftr(transfer(x(i), 1_int64), 52)
      power(i) = transfer(ior(biased, transfer(rounder, 1_int64)), rounder) - (rounder + 1023)
      inverse(i) = transfer(shiftl(2046 - biased, 52), rounder)
    end do
  end subroutine split_exponent

  !> log(x * 4**extra) / 2 for positive x.
  pure subroutine half_log(x, extra, value)
    real(dp), intent(in) :: x(lanes), extra(lanes)
    real(dp), intent(out) :: value(lanes)
    real(dp) :: widened(lanes), power(lanes), inverse(lanes), ratio, series
    integer :: i, k

    widened = x * sqrt(2.0_dp)
    call split_exponent(widened, power, inverse)
    do i = 1, lanes
      ratio = (x(i) * inverse(i) - 1) / (x(i) * inverse(i) + 1)
      series = 1.0_dp / 21
      !GCC$ unroll 10
      do k = 19, 1, -2
        series = series * ratio**2 + 1.0_dp / k
      end do
      value(i) = ratio * series + (power(i) / 2 + extra(i)) * log_two
    end do
  end subroutine half_log

  !> The argument of x + i|y|, in [0, pi].
  pure subroutine upper_angle(x, y, angle)
    real(dp), intent(in) :: x(lanes), y(lanes)
    real(dp), intent(out) :: angle(lanes)
    real(dp) :: small(lanes), large(lanes), turned, ratio, square, series, steep, left
    integer :: i, k

    small = min(abs(x), abs(y))
    large = max(abs(x), abs(y))
    do i = 1, lanes
      ! Each of turned, steep and left is 0 or 1; together they fold the angle below pi/8.
      turned = 0.5_dp + sign(0.5_dp, small(i) - tan(pi / 8) * large(i))
      steep = 0.5_dp + sign(0.5_dp, abs(y(i)) - abs(x(i)))
      left = 0.5_dp - sign(0.5_dp, x(i))
      ratio = (small(i) - turned * large(i)) / (large(i) + turned * small(i))
      square = -ratio**2
      series = 1.0_dp / 39
      !GCC$ unroll 19
      do k = 37, 1, -2
        series = series * square + 1.0_dp / k
      end do
      angle(i) = turned * (pi / 4) + ratio * series
      angle(i) = steep * (pi / 2) + (1 - 2 * steep) * angle(i)
      angle(i) = left * pi + (1 - 2 * left) * angle(i)
    end do
  end subroutine upper_angle

end module chisquare_elementary
