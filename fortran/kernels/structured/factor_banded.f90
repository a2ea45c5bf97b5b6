!> log det(P - 2sH)/det(P) and -2s g'(P - 2sH)^(-1) g at up to eight points s, for
!> H = S + U diag(signs) U' with P and S banded.
!>
!> P = L D L' is given. The elimination carries only the difference between the Schur complements
!> of P - 2sS and of P, so that its rounding is relative to sS and not to P. With ell and a the
!> columns of L and of the difference below a pivot d0 + delta, and e = a - ell delta, the
!> multipliers are l = ell + e/(d0 + delta), and entry (i, j) falls by ell(i) a(j) + e(i) l(j).
!> The factor is not stored: only the updates of the next `band` rows are.
! allow(procedure-not-in-module)
subroutine factor_banded(points, lower, diagonals, columns, signs, logs, turns, corner, status, &
                         count, n, band, lower_band, stored, width, terms)
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  use lane_elimination, only: lanes, panel, before_column, first_aligned, split_points, &
                              subtract_products
  use log_determinant, only: pivot_product, run_length, multiply_all, end_run, add_low_rank
  implicit none (type, external)
  integer, intent(in) :: count, n, band, lower_band, stored, width, terms
  complex(dp), intent(in) :: points(count)
  !> The last `stored` columns of L, with D in row 0. Earlier ones repeat the first of these.
  real(dp), intent(in) :: lower(0:lower_band, stored)
  real(dp), intent(in) :: diagonals(0:band, n)  !< S(k + i, k) at (i, k); band >= lower_band
  real(dp), intent(in) :: columns(width, n)  !< the transpose of [U g], or of U alone
  real(dp), intent(in) :: signs(terms)
  complex(dp), intent(out) :: logs(count), corner(count)
  integer, intent(out) :: turns(count)  !< the log determinant is logs - i pi turns
  integer, intent(out) :: status  !< not 0 if memory ran out

  !> A solution that decays is cut off here, long before its products become subnormal and slow.
  real(dp), parameter :: negligible = 1e-120_dp
  real(dp), allocatable :: storage(:)
  real(dp) :: factor(lanes, 2), ell(band + 1)
  type(pivot_product) :: ratios
  integer(int64) :: gram_entries, sizes(8), at(8)
  integer :: first, depth, part

  gram_entries = before_column(width, width) + width
  ! The parts of the storage, in the order of the arguments of eliminate_all.
  sizes = 2*lanes*[int((band + 1)**2, int64), int((band + 1)*width, int64), &
                   int(panel*width, int64), int(panel*width, int64), int(3*(band + 1), int64), &
                   int(panel, int64), gram_entries, gram_entries]
  allocate (storage(sum(sizes) + 2*lanes), source=0.0_dp, stat=status)
  if (status /= 0) return
  at(1) = first_aligned(storage)
  do part = 2, size(at)
    at(part) = at(part - 1) + sizes(part - 1)
  end do
  ell = 0
  call split_points(points, count, factor)
  call eliminate_all(storage(at(1)), storage(at(2)), storage(at(3)), storage(at(4)), &
                     storage(at(5)), storage(at(6)), storage(at(7)), storage(at(8)))

contains

  subroutine eliminate_all(window, pending, x, y, work, excess, gram, run_gram)
    real(dp), intent(inout) :: window(lanes, 2, 0:band, 0:band), pending(lanes, 2, 0:band, width)
    real(dp), intent(inout), dimension(lanes, 2, panel, width) :: x, y
    real(dp), intent(inout) :: work(lanes, 2, 0:band, 3)
    real(dp), intent(inout) :: excess(lanes, 2, panel)  !< each pivot over P's own, less 1
    real(dp), intent(inout), dimension(lanes, 2, gram_entries) :: gram, run_gram

    do first = 1, n, panel
      depth = min(panel, n - first + 1)
      if (band == 1) then
        call eliminate_tridiagonal(window, pending, x, y, excess)
      else
        call eliminate_rows(window, pending, x, y, work(:, :, :, 1), work(:, :, :, 2), &
                            work(:, :, :, 3), excess)
      end if
      call multiply_all(ratios, excess, depth)
      call subtract_products(run_gram, width, 1, width, x, y, panel, depth)
      if (mod(first - 1 + panel, run_length) == 0 .or. first + panel > n) then
        call end_run(ratios)
        gram = gram + run_gram
        run_gram = 0
        where (abs(pending) < negligible) pending = 0
      end if
    end do
    call add_low_rank(ratios, gram, width, signs, terms, factor, x, y, logs, turns, corner, count)
  end subroutine eliminate_all

  !> As eliminate_rows. Each row waits for the one before, so the chain stays in registers and is
  !> arranged to have only two multiply-adds after its division.
  subroutine eliminate_tridiagonal(window, pending, x, y, excess)
    real(dp), intent(inout) :: window(lanes, 2), pending(lanes, 2, 0:1, width)
    real(dp), intent(inout), dimension(lanes, 2, panel, width) :: x, y
    real(dp), intent(inout) :: excess(lanes, 2, panel)
    real(dp), dimension(lanes) :: delta_re, delta_im, d_re, e_re, e_im, f_re, f_im, reciprocal
    real(dp), dimension(lanes) :: l_re, l_im, re, im, update_re, update_im
    real(dp) :: pivot, below
    integer :: p, k, j, own

    update_re = window(:, 1)
    update_im = window(:, 2)
    do p = 1, depth
      k = first + p - 1
      own = max(1, k - (n - stored))
      pivot = lower(0, own)
      below = lower_band*lower(lower_band, own)
      delta_re = update_re + factor(:, 1)*diagonals(0, k)
      delta_im = update_im + factor(:, 2)*diagonals(0, k)
      d_re = pivot + delta_re
      reciprocal = 1/(d_re*d_re + delta_im*delta_im)
      re = factor(:, 1)*diagonals(1, k)
      im = factor(:, 2)*diagonals(1, k)
      e_re = re - below*delta_re
      e_im = im - below*delta_im
      f_re = e_re*d_re + e_im*delta_im
      f_im = e_im*d_re - e_re*delta_im
      update_re = (e_im*f_im - e_re*f_re)*reciprocal - below*(re + e_re)
      update_im = (-e_re*f_im - e_im*f_re)*reciprocal - below*(im + e_im)
      l_re = below + f_re*reciprocal
      l_im = f_im*reciprocal
      excess(:, 1, p) = delta_re*(1/pivot)
      excess(:, 2, p) = delta_im*(1/pivot)
      f_re = d_re*reciprocal
      f_im = -delta_im*reciprocal
      do j = 1, width
        re = pending(:, 1, 0, j) + columns(j, k)
        im = pending(:, 2, 0, j)
        x(:, 1, p, j) = re
        x(:, 2, p, j) = im
        y(:, 1, p, j) = re*f_re - im*f_im
        y(:, 2, p, j) = re*f_im + im*f_re
        pending(:, 1, 0, j) = l_im*im - l_re*re
        pending(:, 2, 0, j) = -l_re*im - l_im*re
      end do
    end do
    window(:, 1) = update_re
    window(:, 2) = update_im
  end subroutine eliminate_tridiagonal

  !> One panel. `window` and `pending` hold the updates to the next rows of the matrix and of V.
  subroutine eliminate_rows(window, pending, x, y, a, e, l, excess)
    real(dp), intent(inout) :: window(lanes, 2, 0:band, 0:band), pending(lanes, 2, 0:band, width)
    real(dp), intent(inout), dimension(lanes, 2, panel, width) :: x, y
    real(dp), intent(inout), dimension(lanes, 2, 0:band) :: a, e, l
    real(dp), intent(inout) :: excess(lanes, 2, panel)
    real(dp), dimension(lanes) :: delta_re, delta_im, inverse_re, inverse_im, re, im
    real(dp) :: pivot
    integer :: p, k, i, j, own

    do p = 1, depth
      k = first + p - 1
      own = max(1, k - (n - stored))
      pivot = lower(0, own)
      delta_re = window(:, 1, 0, 0) + factor(:, 1)*diagonals(0, k)
      delta_im = window(:, 2, 0, 0) + factor(:, 2)*diagonals(0, k)
      re = pivot + delta_re
      im = 1/(re*re + delta_im*delta_im)
      inverse_re = re*im
      inverse_im = -delta_im*im
      do i = 1, band
        if (i <= lower_band) ell(i) = lower(i, own)
        a(:, 1, i) = window(:, 1, i, 0) + factor(:, 1)*diagonals(i, k)
        a(:, 2, i) = window(:, 2, i, 0) + factor(:, 2)*diagonals(i, k)
        e(:, 1, i) = a(:, 1, i) - ell(i)*delta_re
        e(:, 2, i) = a(:, 2, i) - ell(i)*delta_im
        l(:, 1, i) = (ell(i) + e(:, 1, i)*inverse_re) - e(:, 2, i)*inverse_im
        l(:, 2, i) = e(:, 1, i)*inverse_im + e(:, 2, i)*inverse_re
      end do
      do j = 1, band
        do i = j, band
          re = window(:, 1, i, j) - ell(i)*a(:, 1, j)
          im = window(:, 2, i, j) - ell(i)*a(:, 2, j)
          window(:, 1, i - 1, j - 1) = (re - e(:, 1, i)*l(:, 1, j)) + e(:, 2, i)*l(:, 2, j)
          window(:, 2, i - 1, j - 1) = (im - e(:, 1, i)*l(:, 2, j)) - e(:, 2, i)*l(:, 1, j)
        end do
      end do
      do j = 1, width
        re = pending(:, 1, 0, j) + columns(j, k)
        im = pending(:, 2, 0, j)
        x(:, 1, p, j) = re
        x(:, 2, p, j) = im
        y(:, 1, p, j) = re*inverse_re - im*inverse_im
        y(:, 2, p, j) = re*inverse_im + im*inverse_re
        do i = 1, band
          pending(:, 1, i - 1, j) = (pending(:, 1, i, j) - l(:, 1, i)*re) + l(:, 2, i)*im
          pending(:, 2, i - 1, j) = (pending(:, 2, i, j) - l(:, 1, i)*im) - l(:, 2, i)*re
        end do
      end do
      excess(:, 1, p) = delta_re*(1/pivot)
      excess(:, 2, p) = delta_im*(1/pivot)
    end do
  end subroutine eliminate_rows

end subroutine factor_banded
