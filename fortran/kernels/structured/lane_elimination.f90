!> Symmetric elimination without pivoting, on eight complex matrices at once.
!>
!> The matrices are P - 2sS at eight points s. They share a pattern, so each entry is an array
!> (lanes, 2) of real and imaginary parts, and all arithmetic is vector arithmetic. A symmetric
!> matrix of order f is packed by the columns of its lower triangle.
module lane_elimination
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  implicit none (type, external)
  private
  public :: lanes, panel, before_column, first_aligned, split_points, subtract_products, eliminate

  integer, parameter :: lanes = 8
  !> Pivots whose updates are applied together.
  integer, parameter :: panel = 16
  !> Rows of a panel that stay in the second-level cache.
  integer, parameter :: strip = 128

contains

  !> Entry (i, j) of a packed matrix of this order is at before_column(order, j) + i.
  pure integer(int64) function before_column(order, j)
    integer, intent(in) :: order, j

    before_column = int(j - 1, int64)*(2*order - j)/2
  end function before_column

  !> The first of the leading `lanes` elements that starts a cache line. A vector that straddles
  !> two lines takes twice as long to load.
  integer function first_aligned(storage)
    real(dp), intent(in), target :: storage(lanes)

    first_aligned = 1 + int(modulo(-transfer(c_loc(storage), 0_c_intptr_t), 64_c_intptr_t))/8
  end function first_aligned

  !> -2s in each lane; spare lanes repeat the last point.
  pure subroutine split_points(points, count, factor)
    integer, intent(in) :: count
    complex(dp), intent(in) :: points(count)
    real(dp), intent(out) :: factor(lanes, 2)
    integer :: lane

    do lane = 1, lanes
      factor(lane, 1) = -2*real(points(min(lane, count)), dp)
      factor(lane, 2) = -2*aimag(points(min(lane, count)))
    end do
  end subroutine split_points

  !> matrix(i, j) -= the sum over p <= depth of x(p, i) y(p, j), in columns first to last.
  pure subroutine subtract_products(matrix, order, first, last, x, y, stride, depth)
    integer, intent(in) :: order, first, last, stride, depth
    real(dp), intent(inout) :: matrix(lanes, 2, before_column(order, last) + order)
    real(dp), intent(in) :: x(lanes, 2, stride, order), y(lanes, 2, stride, order)
    real(dp), dimension(lanes) :: re, im, next_re, next_im
    integer(int64) :: column
    integer :: top, bottom, i, j, p

    do top = first, order, strip
      bottom = min(top + strip - 1, order)
      do j = first, min(last, bottom)
        column = before_column(order, j)
        ! Two rows at a time fill the multiply-add units and still fit the registers.
        do i = max(top, j), bottom - 1, 2
          re = matrix(:, 1, column + i)
          im = matrix(:, 2, column + i)
          next_re = matrix(:, 1, column + i + 1)
          next_im = matrix(:, 2, column + i + 1)
          do p = 1, depth
            re = (re - x(:, 1, p, i)*y(:, 1, p, j)) + x(:, 2, p, i)*y(:, 2, p, j)
            im = (im - x(:, 1, p, i)*y(:, 2, p, j)) - x(:, 2, p, i)*y(:, 1, p, j)
            next_re = (next_re - x(:, 1, p, i + 1)*y(:, 1, p, j)) + x(:, 2, p, i + 1)*y(:, 2, p, j)
            next_im = (next_im - x(:, 1, p, i + 1)*y(:, 2, p, j)) - x(:, 2, p, i + 1)*y(:, 1, p, j)
          end do
          matrix(:, 1, column + i) = re
          matrix(:, 2, column + i) = im
          matrix(:, 1, column + i + 1) = next_re
          matrix(:, 2, column + i + 1) = next_im
        end do
        if (i == bottom) then
          re = matrix(:, 1, column + i)
          im = matrix(:, 2, column + i)
          do p = 1, depth
            re = (re - x(:, 1, p, i)*y(:, 1, p, j)) + x(:, 2, p, i)*y(:, 2, p, j)
            im = (im - x(:, 1, p, i)*y(:, 2, p, j)) - x(:, 2, p, i)*y(:, 1, p, j)
          end do
          matrix(:, 1, column + i) = re
          matrix(:, 2, column + i) = im
        end if
      end do
    end do
  end subroutine subtract_products

  !> Eliminate pivots first to first + depth - 1 from the leading `columns` columns of a matrix.
  !>
  !> Pivot p is diagonal(p) plus the matrix's own entry, which stays in place: a small entry
  !> keeps digits that the sum has lost. x and y return the eliminated columns, and the same
  !> divided by their pivots.
  pure subroutine eliminate(matrix, order, columns, first, depth, diagonal, x, y)
    integer, intent(in) :: order, columns, first, depth
    real(dp), intent(inout) :: matrix(lanes, 2, before_column(order, columns) + order)
    real(dp), intent(in) :: diagonal(depth)
    real(dp), intent(inout) :: x(lanes, 2, depth, order), y(lanes, 2, depth, order)
    real(dp), dimension(lanes) :: re, im, reciprocal
    integer(int64) :: column
    integer :: i, j, p

    do p = 1, depth
      j = first + p - 1
      if (p > 1) call subtract_products(matrix, order, j, j, x, y, depth, p - 1)
      column = before_column(order, j)
      re = diagonal(p) + matrix(:, 1, column + j)
      im = matrix(:, 2, column + j)
      reciprocal = 1/(re*re + im*im)
      re = re*reciprocal
      im = -im*reciprocal
      do i = j + 1, order
        x(:, 1, p, i) = matrix(:, 1, column + i)
        x(:, 2, p, i) = matrix(:, 2, column + i)
        y(:, 1, p, i) = matrix(:, 1, column + i)*re - matrix(:, 2, column + i)*im
        y(:, 2, p, i) = matrix(:, 1, column + i)*im + matrix(:, 2, column + i)*re
      end do
    end do
    call subtract_products(matrix, order, first + depth, columns, x, y, depth, depth)
  end subroutine eliminate

end module lane_elimination
