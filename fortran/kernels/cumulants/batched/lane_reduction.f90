!> For a form in each lane: g and c0 of Q = z'Mz + 2g'z + c0, and the sizes that tell how much
!> cancelled on the way to them and to M. The storage is that of lane_algebra.
!>
!> With x = mean + Lz: M = L'AL, g = L'(A mean + b/2) and c0 = mean'A mean + b'mean + c.
module lane_reduction
  use cancellation, only: sizes_t
  use form_basics, only: dp, lanes, max_order
  use lane_algebra, only: symmetric_times, transpose_times
  implicit none (type, external)
  private
  public :: gross_sizes, half_reduced_size, shift_sums

contains

  !> The sizes of M, g and c0 if none of their terms cancelled.
  pure subroutine gross_sizes(n, rows, t, deviations, mean, linear, constant, sizes, &
                              variances, mean_squares)
    integer, intent(in) :: n, rows
    real(dp), intent(in) :: t(lanes, rows, rows), constant(lanes)
    real(dp), intent(in), dimension(lanes, rows) :: deviations, mean, linear
    type(sizes_t), intent(inout) :: sizes
    real(dp), intent(out), dimension(lanes, rows) :: variances, mean_squares  !! workspace

    real(dp), dimension(lanes) :: matrix, shift, offset, by_variances, by_means, square
    integer :: i, j

    matrix = 0
    shift = 0
    offset = constant*constant
    do j = max(n, 1), 1, -1
      variances(:, j) = deviations(:, j)*deviations(:, j)
      mean_squares(:, j) = mean(:, j)*mean(:, j)
      ! The loop adds the diagonal once more; the sums are doubled for the mirror entries.
      square = t(:, j, j)*t(:, j, j)
      by_variances = square*variances(:, j)
      by_means = square*mean_squares(:, j)
      do i = j, max(n, j)
        square = t(:, i, j)*t(:, i, j)
        by_variances = by_variances + square*variances(:, i)
        by_means = by_means + square*mean_squares(:, i)
      end do
      square = linear(:, j)*linear(:, j)
      matrix = matrix + 2*by_variances*variances(:, j)
      shift = shift + (by_means + 0.25_dp*square)*variances(:, j) + by_variances*mean_squares(:, j)
      offset = offset + (2*by_means + square)*mean_squares(:, j)
    end do
    sizes%gross_matrix = matrix
    sizes%gross_shift = shift
    sizes%gross_offset = offset
  end subroutine gross_sizes

  !> The squared Frobenius norm of D A L, a row at a time.
  pure subroutine half_reduced_size(n, rows, t, l, deviations, total, row, product)
    integer, intent(in) :: n, rows
    real(dp), intent(in) :: t(lanes, rows, rows), l(lanes, rows, rows), deviations(lanes, rows)
    real(dp), intent(out) :: total(lanes)
    real(dp), intent(out), dimension(lanes, rows) :: row, product  !! workspace

    real(dp) :: square(lanes)
    integer :: i, k

    total = 0
    do i = 1, n
      do k = 1, rows
        row(:, k) = t(:, max(i, k), min(i, k))*deviations(:, i)
      end do
      row(:, i) = 2*row(:, i)
      call transpose_times(rows, l, row, product, square)
      total = total + square
    end do
  end subroutine half_reduced_size

  !> c0, and the products g'M**(s-2)g up to an even order.
  pure subroutine shift_sums(rows, order, t, l, m, deviations, mean, linear, constant, shifts, &
                             slope_size, x, y)
    integer, intent(in) :: rows, order
    real(dp), intent(in), dimension(lanes, rows, rows) :: t, l, m
    real(dp), intent(in), dimension(lanes, rows) :: deviations, mean, linear
    real(dp), intent(in) :: constant(lanes)
    real(dp), intent(out) :: shifts(lanes, max_order)
    real(dp), intent(out) :: slope_size(lanes)               !! as in sizes_t
    real(dp), intent(out), dimension(lanes, rows) :: x, y  !! workspace

    real(dp), dimension(lanes) :: offset, squares, scaled
    integer :: i, s

    call symmetric_times(rows, t, mean, y, shifts(:, 1), shifts(:, 2))
    offset = constant
    squares = 0
    do i = 1, max(rows, 1)
      offset = offset + mean(:, i)*linear(:, i)
      y(:, i) = y(:, i) + 0.5_dp*linear(:, i)
      scaled = y(:, i)*deviations(:, i)
      squares = squares + scaled*scaled
    end do
    shifts(:, 1) = shifts(:, 1) + offset
    slope_size = squares
    call transpose_times(rows, l, y, x, shifts(:, 2))
    do s = 3, order, 4
      call symmetric_times(rows, m, x, y, shifts(:, s), shifts(:, s + 1))
      if (s + 2 > order) exit
      call symmetric_times(rows, m, y, x, shifts(:, s + 2), shifts(:, s + 3))
    end do
  end subroutine shift_sums

end module lane_reduction
