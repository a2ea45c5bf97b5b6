!> The logarithm of det(P - 2sH)/det(P), on the branch that is continuous from s = 0.
!>
!> It is the sum of the principal logarithms of the ratios 1 + e of the two sets of pivots.
!> A logarithm costs more than a row of a narrow band, so the ratios are multiplied in runs.
!> The product is negated whenever it leaves the right half-plane, and those half turns are
!> counted apart: the result is logs - i pi turns.
module log_determinant
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  use lane_elimination, only: lanes, panel, before_column, eliminate
  implicit none (type, external)
  private
  public :: pivot_product, run_length, multiply_all, end_run, add_low_rank

  !> Pivots between two logarithms, and between two additions to the total of the Gram matrix.
  integer, parameter :: run_length = 512
  real(dp), parameter :: large = 2.0_dp**256, log_large = 256*log(2.0_dp)

  !> The product of a run is (one + re + i im) large**scalings. While it is near 1, `one` is 1,
  !> so that a tiny e is not rounded away; afterwards it is 0.
  type :: pivot_product
    real(dp), dimension(lanes) :: one = 1, re = 0, im = 0, scalings = 0, turns = 0
    complex(dp), dimension(lanes) :: logs = 0, lost = 0
  end type pivot_product

contains

  !> Multiply by 1 + e for each e, which is overwritten.
  !>
  !> Two ratios near 1 have a product with no half turn and no cancellation. So they are paired
  !> for as long as all are near 1, which spares most of them the slow, sequential `multiply`.
  pure subroutine multiply_all(ratios, e, length)
    type(pivot_product), intent(inout) :: ratios
    integer, intent(in) :: length
    real(dp), intent(inout) :: e(lanes, 2, length)
    real(dp), dimension(lanes) :: largest, re, im
    integer :: left, p, q

    left = length
    do while (left > 1)
      largest = 0
      do p = 1, left
        largest = max(largest, abs(e(:, 1, p)) + abs(e(:, 2, p)))
      end do
      if (any(largest > 0.7_dp)) exit
      do p = 1, left/2
        q = left + 1 - p
        re = e(:, 1, p) + (e(:, 1, q) + (e(:, 1, p)*e(:, 1, q) - e(:, 2, p)*e(:, 2, q)))
        im = e(:, 2, p) + (e(:, 2, q) + (e(:, 1, p)*e(:, 2, q) + e(:, 2, p)*e(:, 1, q)))
        e(:, 1, p) = re
        e(:, 2, p) = im
      end do
      left = (left + 1)/2
    end do
    do p = 1, left
      call multiply(ratios, e(:, 1, p), e(:, 2, p))
    end do
  end subroutine multiply_all

  pure subroutine multiply(ratios, e_re, e_im)
    type(pivot_product), intent(inout) :: ratios
    real(dp), intent(in) :: e_re(lanes), e_im(lanes)
    real(dp) :: whole, re, im, moved, magnitude, factor, turn, scaling
    integer :: lane

    do lane = 1, lanes
      whole = ratios%one(lane) + ratios%re(lane)
      re = ratios%re(lane) + (whole*e_re(lane) - ratios%im(lane)*e_im(lane))
      im = ratios%im(lane) + (whole*e_im(lane) + ratios%im(lane)*e_re(lane))
      moved = ratios%one(lane)
      moved = merge(moved, 0.0_dp, abs(re) + abs(im) > 0.5_dp)
      re = re + moved
      ratios%one(lane) = ratios%one(lane) - moved
      whole = ratios%one(lane) + re
      magnitude = abs(whole) + abs(im)
      scaling = merge(1.0_dp, 0.0_dp, magnitude > large) &
                - merge(1.0_dp, 0.0_dp, magnitude < 1/large)
      factor = merge(1/large, 1.0_dp, magnitude > large)*merge(large, 1.0_dp, magnitude < 1/large)
      factor = merge(-factor, factor, whole < 0)
      turn = merge(1.0_dp, -1.0_dp, e_im(lane) <= 0)
      ratios%turns(lane) = ratios%turns(lane) + merge(turn, 0.0_dp, whole < 0)
      ratios%scalings(lane) = ratios%scalings(lane) + scaling
      ratios%re(lane) = factor*re
      ratios%im(lane) = factor*im
    end do
  end subroutine multiply

  !> Add the logarithm of the run's product to the total, with Kahan's compensation.
  pure subroutine end_run(ratios)
    type(pivot_product), intent(inout) :: ratios
    complex(dp) :: term, total
    integer :: lane

    do lane = 1, lanes
      if (ratios%one(lane) > 0) then
        term = log_one_plus(ratios%re(lane), ratios%im(lane))
      else
        term = logarithm(ratios%re(lane), ratios%im(lane)) + log_large*ratios%scalings(lane)
      end if
      term = term + ratios%lost(lane)
      total = ratios%logs(lane) + term
      ratios%lost(lane) = term - (total - ratios%logs(lane))
      ratios%logs(lane) = total
    end do
    ratios%one = 1
    ratios%re = 0
    ratios%im = 0
    ratios%scalings = 0
  end subroutine end_run

  pure complex(dp) function logarithm(re, im)
    real(dp), intent(in) :: re, im

    logarithm = cmplx(log(re*re + im*im)/2, atan2(im, re), dp)
  end function logarithm

  pure complex(dp) function log_one_plus(re, im)
    real(dp), intent(in) :: re, im
    real(dp) :: excess

    if (abs(re) + abs(im) > 0.5_dp) then
      log_one_plus = logarithm(1 + re, im)
    else
      excess = re*(2 + re) + im*im
      log_one_plus = cmplx(atanh(excess/(2 + excess)), atan2(im, 1 + re), dp)
    end if
  end function log_one_plus

  !> Bring in H - S = U diag(signs) U' by the determinant lemma, and hand over the results.
  !>
  !> `gram` holds -V'(P - 2sS)^(-1) V for V = [U g], and is overwritten. `corner` returns
  !> -2s g'(P - 2sH)^(-1) g, or 0 if V has no column beyond U.
  pure subroutine add_low_rank(ratios, gram, width, signs, terms, factor, x, y, &
                               logs, turns, corner, count)
    type(pivot_product), intent(inout) :: ratios
    integer, intent(in) :: width, terms, count
    real(dp), intent(inout) :: gram(lanes, 2, before_column(width, width) + width)
    real(dp), intent(in) :: signs(terms)
    real(dp), intent(in) :: factor(lanes, 2)  !< -2s
    real(dp), intent(inout) :: x(lanes, 2, panel, width), y(lanes, 2, panel, width)  !< workspace
    complex(dp), intent(out) :: logs(count), corner(count)
    integer, intent(out) :: turns(count)
    real(dp) :: re(lanes), e(2)
    integer(int64) :: at
    integer :: j, lane

    call end_run(ratios)
    logs = ratios%logs(:count)
    turns = int(ratios%turns(:count))
    do at = 1, size(gram, 3, int64)
      re = gram(:, 2, at)*factor(:, 2) - gram(:, 1, at)*factor(:, 1)
      gram(:, 2, at) = -gram(:, 1, at)*factor(:, 2) - gram(:, 2, at)*factor(:, 1)
      gram(:, 1, at) = re
    end do
    do j = 1, terms, panel
      call eliminate(gram, width, width, j, min(panel, terms - j + 1), signs(j:), x, y)
    end do
    do j = 1, terms
      do lane = 1, count
        e = signs(j)*gram(lane, :, before_column(width, j) + j)
        if (e(1) < -1) then
          ! The side of the cut is known from the sign, whatever rounding did to e(2).
          logs(lane) = logs(lane) + logarithm(-1 - e(1), -e(2))
          turns(lane) = turns(lane) + int(signs(j))
        else
          logs(lane) = logs(lane) + log_one_plus(e(1), e(2))
        end if
      end do
    end do
    corner = 0
    at = size(gram, 3, int64)
    if (width > terms) corner = cmplx(gram(:count, 1, at), gram(:count, 2, at), dp)
  end subroutine add_low_rank

end module log_determinant
