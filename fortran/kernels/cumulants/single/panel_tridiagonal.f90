!> Householder's reduction of one symmetric matrix, held in panels as in panel_algebra.
module panel_tridiagonal
  use form_basics, only: dp, width, reflector
  use panel_algebra, only: from_row
  implicit none (type, external)
  private
  public :: tridiagonalize

contains

  !> The diagonal d and off-diagonal e of a tridiagonal matrix similar to m, which is used up.
  !>
  !> Each step's update m - v w' - w v' is put off to the next step's product m u, so that the
  !> matrix passes through the registers once a step.
  pure subroutine tridiagonalize(panels, first, m, d, e, u, v, w, y, partial)
    integer, intent(in) :: panels, first
    real(dp), intent(inout) :: m(width, width*panels, panels)
    real(dp), intent(out) :: d(first:width*panels), e(first:width*panels)
    real(dp), intent(out) :: u(width*panels), v(width*panels), w(width*panels), y(width*panels)
    real(dp), intent(inout) :: partial(4, width*panels)  !! workspace: zero before and after

    real(dp) :: column(width), sums(width), tau, shrink, half
    integer :: j, p, q, r, i, top

    v = 0
    w = 0
    do j = first, width*panels
      q = (j - 1)/width + 1
      d(j) = m(j - width*(q - 1), j, q) - 2*v(j)*w(j)
      if (j == width*panels) exit

      ! The column below the diagonal starts in row r of panel q.
      q = j/width + 1
      top = width*(q - 1) + 1
      r = j + 2 - top
      column = (m(:, j, q) - v(top:top + 7)*w(j) - w(top:top + 7)*v(j))*from_row(:, r)
      u(top:top + 7) = column
      sums = column*column
      do p = q + 1, panels
        i = width*(p - 1) + 1
        column = m(:, j, p) - v(i:i + 7)*w(j) - w(i:i + 7)*v(j)
        u(i:i + 7) = column
        sums = sums + column*column
      end do
      call reflector(u(j + 1), total(sums), e(j), tau, shrink)
      u(top:top + 7) = u(top:top + 7)*shrink*from_row(:, r + 1) &
                       + (from_row(:, r) - from_row(:, r + 1))
      do i = top + width, width*panels, width
        u(i:i + 7) = u(i:i + 7)*shrink
      end do

      call update_and_multiply(panels, j + 1, m, v, w, u, y, partial)
      sums = 0
      do i = top, width*panels, width
        sums = sums + y(i:i + 7)*u(i:i + 7)
      end do
      half = 0.5_dp*tau*total(sums)
      do i = top, width*panels, width
        w(i:i + 7) = tau*(y(i:i + 7) - half*u(i:i + 7))
        v(i:i + 7) = u(i:i + 7)
      end do
    end do
    e(width*panels) = 0
  end subroutine tridiagonalize

  !> m = m - v w' - w v' and then y = m u, from row and column `active` on.
  pure subroutine update_and_multiply(panels, active, m, v, w, u, y, partial)
    integer, intent(in) :: panels, active
    real(dp), intent(inout) :: m(width, width*panels, panels)
    real(dp), intent(in) :: v(width*panels), w(width*panels), u(width*panels)
    real(dp), intent(inout) :: y(width*panels), partial(4, width*panels)

    real(dp) :: own_v(width), own_w(width), own_u(width), column(width), sums(width)
    integer :: p, k, top

    do p = (active - 1)/width + 1, panels
      top = width*(p - 1)
      own_v = v(top + 1:top + width)
      own_w = w(top + 1:top + width)
      own_u = u(top + 1:top + width)
      sums = 0
      do k = active, top
        column = m(:, k, p) - own_v*w(k) - own_w*v(k)
        m(:, k, p) = column
        sums = sums + column*u(k)
        partial(:, k) = partial(:, k) + column(1:4)*own_u(1:4) + column(5:8)*own_u(5:8)
      end do
      do k = max(active, top + 1), top + width
        column = m(:, k, p) - own_v*w(k) - own_w*v(k)
        m(:, k, p) = column
        sums = sums + column*u(k)
      end do
      y(top + 1:top + width) = sums
    end do
    do k = active - mod(active - 1, 4), width*(panels - 1), 4
      y(k:k + 3) = y(k:k + 3) + ((partial(1, k:k + 3) + partial(2, k:k + 3)) &
                                 + (partial(3, k:k + 3) + partial(4, k:k + 3)))
      partial(:, k:k + 3) = 0
    end do
  end subroutine update_and_multiply

  !> A sum in three steps, not seven.
  pure real(dp) function total(x)
    real(dp), intent(in) :: x(width)

    total = ((x(1) + x(5)) + (x(3) + x(7))) + ((x(2) + x(6)) + (x(4) + x(8)))
  end function total

end module panel_tridiagonal
