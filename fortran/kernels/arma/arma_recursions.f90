!> The recursions behind the ARMA likelihood: Levinson's, its adjoint, and the inverse MA filter.
module arma_recursions
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none (type, external)
  private
  public :: max_order, levinson, levinson_adjoint, inverse_filter, dot

  integer, parameter :: max_order = 50  !< of an estimated polynomial; arma.pyf.in checks it

contains

  !> Column k of `filters` is the lag polynomial with the first k partial autocorrelations.
  pure subroutine levinson(order, partial, filters)
    integer, intent(in) :: order
    real(dp), intent(in) :: partial(order)
    real(dp), intent(out) :: filters(0:max_order, 0:order)
    integer :: i, k

    filters(0, :) = 1
    do k = 1, order
      do i = 1, k - 1
        filters(i, k) = filters(i, k - 1) - partial(k)*filters(k - i, k - 1)
      end do
      filters(k, k) = -partial(k)
    end do
  end subroutine levinson

  !> Turn derivatives in the filters, which are overwritten, into those in `partial`.
  pure subroutine levinson_adjoint(order, partial, filters, on_filters, on_partial)
    integer, intent(in) :: order
    real(dp), intent(in) :: partial(order), filters(0:max_order, 0:order)
    real(dp), intent(inout) :: on_filters(0:max_order, 0:order)
    real(dp), intent(out) :: on_partial(order)
    integer :: i, k

    do k = order, 1, -1
      on_partial(k) = -on_filters(k, k)
      do i = 1, k - 1
        on_partial(k) = on_partial(k) - on_filters(i, k)*filters(k - i, k - 1)
        on_filters(i, k - 1) = on_filters(i, k - 1) + on_filters(i, k) &
                               - partial(k)*on_filters(k - i, k)
      end do
    end do
  end subroutine levinson_adjoint

  !> Solve b(L) y = x in place, in rows `first` to `last` of each column.
  !> Forward, the q rows before `first` hold the past. Backward, the past is zero.
  pure subroutine inverse_filter(q, b, x, first, last, direction)
    integer, intent(in) :: q, first, last, direction
    real(dp), intent(in) :: b(0:q)
    real(dp), intent(inout), contiguous :: x(:, :)
    real(dp) :: total, previous, before
    integer :: row, column, lag

    if (q == 0) return
    if (q > 2) then
      ! The columns take turns, so that one need not wait for its own previous step.
      do row = first, last, direction
        do column = 1, size(x, 2)
          total = x(row, column)
          do lag = merge(q, min(q, first - row), direction > 0), 1, -1
            total = total - b(lag)*x(row - direction*lag, column)
          end do
          x(row, column) = total
        end do
      end do
      return
    end if
    do column = 1, size(x, 2)
      previous = 0
      before = 0
      if (direction > 0) then
        previous = x(first - 1, column)
        before = x(first - q, column)
      end if
      do row = first, last, direction
        total = (x(row, column) - merge(b(q), 0.0_dp, q == 2)*before) - b(1)*previous
        x(row, column) = total
        before = previous
        previous = total
      end do
    end do
  end subroutine inverse_filter

  !> An inner product in separate partial sums, which the compiler may keep in vectors.
  pure real(dp) function dot(n, x, y)
    integer, intent(in) :: n
    real(dp), intent(in) :: x(n), y(n)
    integer, parameter :: width = 8
    real(dp) :: sums(width)
    integer :: i, whole

    whole = n - mod(n, width)
    sums = 0
    do i = 1, whole, width
      sums = sums + x(i:i + width - 1)*y(i:i + width - 1)
    end do
    dot = sum(sums(:width/2) + sums(width/2 + 1:))
    do i = whole + 1, n
      dot = dot + x(i)*y(i)
    end do
  end function dot

end module arma_recursions
