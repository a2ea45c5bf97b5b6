!> Cholesky's factor and the product L'SL, for several matrices at once: x(l, i, j) is entry (i, j)
!> of the matrix in lane l. The methods are those of panel_algebra.
!>
!> A matrix has an even number of rows, of which the last may be zeros. Only its lower triangle is
!> held, and a zero above the diagonal in each 2x2 block along it. A symmetric S is held as the
!> triangle T with S = T + T'. No lane's values depend on another's.
module lane_algebra
  use form_basics, only: dp, lanes
  implicit none (type, external)
  private
  public :: symmetric_times, transpose_times, cholesky, congruence

contains

  !> y = (t + t') x, and the products x'y and y'y.
  pure subroutine symmetric_times(rows, t, x, y, xy, yy)
    integer, intent(in) :: rows
    real(dp), intent(in) :: t(lanes, rows, rows), x(lanes, rows)
    real(dp), intent(out) :: y(lanes, rows), xy(lanes), yy(lanes)

    real(dp), dimension(lanes) :: x1, x2, y1, y2
    integer :: i, j

    do i = 1, rows
      y(:, i) = 0
    end do
    do j = 1, rows, 2
      x1 = x(:, j)
      x2 = x(:, j + 1)
      y1 = 0
      y2 = 0
      do i = j, max(rows, j)
        y1 = y1 + t(:, i, j)*x(:, i)
        y2 = y2 + t(:, i, j + 1)*x(:, i)
        y(:, i) = y(:, i) + t(:, i, j)*x1 + t(:, i, j + 1)*x2
      end do
      y(:, j) = y(:, j) + y1
      y(:, j + 1) = y(:, j + 1) + y2
    end do
    y1 = 0
    y2 = 0
    do i = 1, max(rows, 1)
      y1 = y1 + x(:, i)*y(:, i)
      y2 = y2 + y(:, i)*y(:, i)
    end do
    xy = y1
    yy = y2
  end subroutine symmetric_times

  !> y = l'x, and the product y'y.
  pure subroutine transpose_times(rows, l, x, y, yy)
    integer, intent(in) :: rows
    real(dp), intent(in) :: l(lanes, rows, rows), x(lanes, rows)
    real(dp), intent(out) :: y(lanes, rows), yy(lanes)

    real(dp), dimension(lanes) :: y1, y2, square
    integer :: i, j

    square = 0
    do j = 1, max(rows, 1), 2
      y1 = 0
      y2 = 0
      do i = j, max(rows, j)
        y1 = y1 + l(:, i, j)*x(:, i)
        y2 = y2 + l(:, i, j + 1)*x(:, i)
      end do
      y(:, j) = y1
      y(:, j + 1) = y2
      square = square + y1*y1 + y2*y2
    end do
    yy = square
  end subroutine transpose_times

  !> Overwrite the lower triangle of a covariance with its factor. A column whose pivot is at most
  !> null_pivot is dropped, so that most singular covariances need no pivoting.
  pure subroutine cholesky(n, rows, null_pivot, deviations, l, dropped)
    integer, intent(in) :: n, rows
    real(dp), intent(in) :: null_pivot, deviations(lanes, rows)
    real(dp), intent(inout) :: l(lanes, rows, rows)
    real(dp), intent(out) :: dropped(lanes)  !! the norm of those columns, at unit diagonal

    real(dp), dimension(lanes) :: s11, s21, s12, s22, ratio
    integer :: i, j, k

    dropped = 0
    do j = 1, rows, 2
      do i = j, merge(rows, 0, j > 1), 2
        s11 = l(:, i, j)
        s21 = l(:, i + 1, j)
        s12 = l(:, i, j + 1)
        s22 = l(:, i + 1, j + 1)
        do k = 1, max(j - 1, 1)
          s11 = s11 - l(:, i, k)*l(:, j, k)
          s21 = s21 - l(:, i + 1, k)*l(:, j, k)
          s12 = s12 - l(:, i, k)*l(:, j + 1, k)
          s22 = s22 - l(:, i + 1, k)*l(:, j + 1, k)
        end do
        l(:, i, j) = s11
        l(:, i + 1, j) = s21
        l(:, i, j + 1) = s12
        l(:, i + 1, j + 1) = s22
      end do
      l(:, j, j + 1) = 0
      call divide_by_root(n - j + 1, null_pivot, deviations(:, j:), l(:, j:, j), dropped)
      if (j == n) exit
      ratio = l(:, j + 1, j)
      do i = j + 1, n
        l(:, i, j + 1) = l(:, i, j + 1) - l(:, i, j)*ratio
      end do
      call divide_by_root(n - j, null_pivot, deviations(:, j + 1:), l(:, j + 1:, j + 1), dropped)
    end do
    dropped = sqrt(dropped)
  end subroutine cholesky

  !> Divide a column by the root of its first entry; or drop it, and add up its squares.
  pure subroutine divide_by_root(length, null_pivot, deviations, column, dropped)
    integer, intent(in) :: length
    real(dp), intent(in) :: null_pivot, deviations(lanes, length)
    real(dp), intent(inout) :: column(lanes, length), dropped(lanes)

    real(dp), dimension(lanes) :: is_null, shrink, entry
    integer :: i

    is_null = 0.5_dp + sign(0.5_dp, null_pivot*deviations(:, 1)*deviations(:, 1) - column(:, 1))
    shrink = (1 - is_null)/sqrt(abs(column(:, 1)) + is_null)
    if (count(is_null > 0) > 0) then
      do i = 1, length
        entry = is_null*column(:, i)/max(deviations(:, 1)*deviations(:, i), tiny(entry))
        dropped = dropped + 2*entry*entry
      end do
    end if
    do i = 1, length
      column(:, i) = column(:, i)*shrink
    end do
  end subroutine divide_by_root

  !> m + m' = l'(t + t')l, as l'w + w'l with the triangular w = t l.
  pure subroutine congruence(rows, l, t, m, w)
    integer, intent(in) :: rows
    real(dp), intent(in) :: l(lanes, rows, rows), t(lanes, rows, rows)
    real(dp), intent(out) :: m(lanes, rows, rows)
    real(dp), intent(out) :: w(lanes, rows, rows)  !! workspace

    real(dp), dimension(lanes) :: s11, s21, s12, s22
    integer :: i, j, k

    do j = 1, rows, 2
      do i = j, rows, 2
        s11 = 0
        s21 = 0
        s12 = 0
        s22 = 0
        do k = j, max(i + 1, j)
          s11 = s11 + t(:, i, k)*l(:, k, j)
          s21 = s21 + t(:, i + 1, k)*l(:, k, j)
          s12 = s12 + t(:, i, k)*l(:, k, j + 1)
          s22 = s22 + t(:, i + 1, k)*l(:, k, j + 1)
        end do
        w(:, i, j) = s11
        w(:, i + 1, j) = s21
        w(:, i, j + 1) = s12
        w(:, i + 1, j + 1) = s22
      end do
    end do
    do j = 1, rows, 2
      do i = j, rows, 2
        s11 = 0
        s21 = 0
        s12 = 0
        s22 = 0
        do k = i, max(rows, i)
          s11 = s11 + l(:, k, i)*w(:, k, j)
          s21 = s21 + l(:, k, i + 1)*w(:, k, j)
          s12 = s12 + l(:, k, i)*w(:, k, j + 1)
          s22 = s22 + l(:, k, i + 1)*w(:, k, j + 1)
          s11 = s11 + w(:, k, i)*l(:, k, j)
          s21 = s21 + w(:, k, i + 1)*l(:, k, j)
          s12 = s12 + w(:, k, i)*l(:, k, j + 1)
          s22 = s22 + w(:, k, i + 1)*l(:, k, j + 1)
        end do
        m(:, i, j) = s11
        m(:, i + 1, j) = s21
        m(:, i, j + 1) = s12
        m(:, i + 1, j + 1) = s22
      end do
      m(:, j, j) = 0.5_dp*m(:, j, j)
      m(:, j, j + 1) = 0
      m(:, j + 1, j + 1) = 0.5_dp*m(:, j + 1, j + 1)
    end do
  end subroutine congruence

end module lane_algebra
