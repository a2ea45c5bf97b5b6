!> Steps start + 1 to finish of the recursion denominator(L) y = numerator(L) x, in each column.
!> Values before the first step count as zero, and denominator(0) as one.
! allow(procedure-not-in-module)
subroutine filter_span(numerator, denominator, x, y, start, finish, backward, order, n, columns)
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none (type, external)
  integer, intent(in) :: order  !< the longest lag, from 2 to max_order
  integer, intent(in) :: n, columns
  real(dp), intent(in) :: numerator(0:order), denominator(0:order)
  real(dp), intent(in) :: x(n, columns)
  real(dp), intent(inout) :: y(n, columns)  !< holds the results of the earlier steps
  integer, intent(in) :: start, finish
  integer, intent(in) :: backward  !< 1 to run from the last row up, which is the transpose

  integer, parameter :: max_order = 1024
  integer :: x_lags(max_order), y_lags(max_order), x_count, y_count
  integer :: column, direction, origin, warmed_up

  direction = 1 - 2*backward
  origin = backward*(n + 1)
  call list_lags(numerator, x_lags, x_count)
  call list_lags(denominator, y_lags, y_count)
  warmed_up = finish
  if (order == 2) warmed_up = min(finish, max(start, 2))

  do column = 1, columns
    call any_order(x(:, column), y(:, column), start + 1, warmed_up)
    if (warmed_up < finish) call second_order(x(:, column), y(:, column), warmed_up + 1, finish)
  end do

contains

  !> The lags whose coefficients are not zero, longest first: a seasonal model has few.
  subroutine list_lags(coefficients, lags, found)
    real(dp), intent(in) :: coefficients(0:order)
    integer, intent(out) :: lags(max_order), found
    integer :: lag

    found = 0
    do lag = order, 1, -1
      if (abs(coefficients(lag)) > 0) then
        found = found + 1
        lags(found) = lag
      end if
    end do
  end subroutine list_lags

  subroutine any_order(input, output, first, last)
    real(dp), intent(in) :: input(n)
    real(dp), intent(inout) :: output(n)
    integer, intent(in) :: first, last
    real(dp) :: total
    integer :: step, row, i, lag

    do step = first, last
      row = origin + direction*step
      total = numerator(0)*input(row)
      do i = 1, x_count
        lag = x_lags(i)
        if (lag < step) total = total + numerator(lag)*input(row - direction*lag)
      end do
      do i = 1, y_count
        lag = y_lags(i)
        if (lag < step) total = total - denominator(lag)*output(row - direction*lag)
      end do
      output(row) = total
    end do
  end subroutine any_order

  !> The past stays in registers, and a step waits for only one multiply-add of the step before.
  subroutine second_order(input, output, first, last)
    real(dp), intent(in) :: input(n)
    real(dp), intent(inout) :: output(n)
    integer, intent(in) :: first, last
    real(dp) :: x0, x1, x2, y0, y1, y2
    integer :: step, row

    row = origin + direction*first
    x1 = input(row - direction)
    x2 = input(row - 2*direction)
    y1 = output(row - direction)
    y2 = output(row - 2*direction)
    do step = first, last
      x0 = input(row)
      y0 = (numerator(0)*x0 + numerator(1)*x1) + numerator(2)*x2
      y0 = (y0 - denominator(2)*y2) - denominator(1)*y1
      output(row) = y0
      x2 = x1
      x1 = x0
      y2 = y1
      y1 = y0
      row = row + direction
    end do
  end subroutine second_order

end subroutine filter_span
