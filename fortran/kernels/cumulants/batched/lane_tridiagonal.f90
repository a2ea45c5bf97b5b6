!> Householder's reduction of a symmetric matrix in each lane, as in panel_tridiagonal.
module lane_tridiagonal
  use form_basics, only: dp, lanes, reflectors
  implicit none (type, external)
  private
  public :: tridiagonalize

contains

  !> The diagonal d and off-diagonal e of a tridiagonal matrix similar to m.
  pure subroutine tridiagonalize(n, m, d, e, u, v, w, y)
    integer, intent(in) :: n
    real(dp), intent(inout) :: m(lanes, n, n)  !! its lower triangle, which is overwritten
    real(dp), intent(out) :: d(lanes, n), e(lanes, n)
    real(dp), intent(out), dimension(lanes, n) :: u, v, w, y  !! workspace

    real(dp), dimension(lanes) :: square, tau, own_u, own_v, own_w, entry, sums, half
    integer :: i, j, k

    do i = 1, n
      v(:, i) = 0
      w(:, i) = 0
    end do
    do j = 1, n - 1
      own_v = v(:, j)
      own_w = w(:, j)
      d(:, j) = m(:, j, j) - 2*own_v*own_w
      sums = 0
      do i = j + 1, max(n, j + 1)
        entry = m(:, i, j) - v(:, i)*own_w - w(:, i)*own_v
        u(:, i) = entry
        sums = sums + entry*entry
      end do
      if (j == n - 1) then
        e(:, j) = u(:, n)
        exit
      end if
      square = sums
      call reflectors(u(:, j + 1), square, e(:, j), tau)
      u(:, j + 1) = u(:, j + 1) - e(:, j)

      ! The last step's update of m, and y = m u. The column that waits for the root comes last.
      m(:, n, n) = m(:, n, n) - 2*v(:, n)*w(:, n)
      y(:, n) = m(:, n, n)*u(:, n)
      do k = n - 1, j + 1, -1
        own_u = u(:, k)
        own_v = v(:, k)
        own_w = w(:, k)
        entry = m(:, k, k) - 2*own_v*own_w
        m(:, k, k) = entry
        sums = entry*own_u
        do i = k + 1, max(n, k + 1)
          entry = m(:, i, k) - v(:, i)*own_w - w(:, i)*own_v
          m(:, i, k) = entry
          sums = sums + entry*u(:, i)
          y(:, i) = y(:, i) + entry*own_u
        end do
        y(:, k) = sums
      end do

      half = 0
      do i = j + 1, max(n, j + 1)
        half = half + u(:, i)*y(:, i)
      end do
      half = 0.5_dp*tau*half
      do i = j + 1, n
        w(:, i) = tau*(y(:, i) - half*u(:, i))
        v(:, i) = u(:, i)
      end do
    end do
    d(:, n) = m(:, n, n) - 2*v(:, n)*w(:, n)
    e(:, n) = 0
  end subroutine tridiagonalize

end module lane_tridiagonal
