!> The cumulants or moments of a stack of small forms, with one form in each vector lane.
module form_stack
  use form_basics, only: dp, width, max_order, not_a_number, as_variances
  use form_series, only: band_count, band_traces, finish
  use lane_algebra, only: dot, symmetric_times, congruence, tridiagonalize
  use lane_input, only: gather, load_symmetric, load_factor
  implicit none (type, external)
  private
  public :: stack_workspace, evaluate_stack

  interface
    pure subroutine prefetch(x, from, to) bind(c, name="pycum_prefetch")
      use, intrinsic :: iso_c_binding, only: c_double, c_int
      implicit none (type, external)
      ! allow(assumed-size)
      real(c_double), intent(in) :: x(*)
      integer(c_int), value :: from, to
    end subroutine prefetch
  end interface

contains

  pure integer function stack_workspace(n, order)
    integer, intent(in) :: n, order

    stack_workspace = width*(4*n*n + 3*n + 2*(2*n + 1) + (n + 1)*(band_count(n, order) + 1))
  end function stack_workspace

  !> The arguments are those of small_forms.
  pure subroutine evaluate_stack(forms, n, order, wanted, spread_kind, asymmetry, a, spread, &
                                 mean, linear, constant, work, values, declined)
    integer, intent(in) :: forms, n, order, wanted, spread_kind
    real(dp), intent(in) :: asymmetry
    real(dp), intent(in), contiguous :: a(:), spread(:), mean(:), linear(:), constant(:)
    real(dp), intent(out) :: work(stack_workspace(n, order)), values(order, forms)
    integer, intent(out) :: declined

    real(dp) :: traces(width, max_order), shifts(width, max_order), results(width, max_order)
    real(dp) :: magnitude(width), fault(width)
    logical :: sound(width), new_a, new_spread
    integer :: members(width), start, lane, s, l, m, w, v, d, e, powers

    s = 1
    l = s + width*n*n
    m = l + width*n*n
    w = m + width*n*n
    v = w + width*n*n
    d = v + width*3*n
    e = d + width*(2*n + 1)
    powers = e + width*(2*n + 1)
    work(d:powers - 1) = 0

    declined = 0
    do start = 1, forms, width
      ! Spare lanes repeat the last form.
      do lane = 1, width
        members(lane) = min(start + lane - 1, forms)
      end do
      ! What the stack shares is worked out for the first group only.
      new_a = start == 1 .or. size(a) > n*n
      new_spread = start == 1 .or. size(spread) > n*n
      if (new_a) call load_symmetric(n, a, members, work(s:l - 1))
      if (new_spread) then
        call load_factor(n, spread_kind, asymmetry, spread, members, work(l:m - 1), &
                         work(v:d - 1), fault)
      end if
      call fetch_ahead(a, 1)
      if (new_a .or. new_spread) then
        call reduce_matrix(n, spread_kind, work(s:l - 1), work(l:m - 1), work(m:w - 1), &
                           work(w:v - 1))
        call fetch_ahead(a, 2)
        call matrix_traces(n, order, work(m:w - 1), work(w:v - 1), work(v:d - 1), &
                           work(d:e - 1), work(e:powers - 1), work(powers:), traces, magnitude)
      end if
      call fetch_ahead(spread, 1)
      call shift_sums(n, order, mean, linear, constant, members, work(s:l - 1), work(l:m - 1), &
                      work(m:w - 1), work(v:d - 1), shifts)
      call fetch_ahead(spread, 2)
      call finish(order, wanted, traces, shifts, magnitude, fault, results, sound)

      do lane = 1, min(width, forms - start + 1)
        values(:, members(lane)) = results(lane, 1:order)
        if (.not. sound(lane)) then
          values(1, members(lane)) = not_a_number
          declined = declined + 1
        end if
      end do
    end do

  contains

    !> Ask for one half of the next group's matrices. Requests spread over the work on this
    !> group hide the wait for memory, which is otherwise a third of the time.
    pure subroutine fetch_ahead(matrices, half)
      real(dp), intent(in), contiguous :: matrices(:)
      integer, intent(in) :: half

      integer :: from

      from = (start - 1 + width + (half - 1)*(width/2))*n*n
      call prefetch(matrices, from, min(from + (width/2)*n*n, size(matrices)))
    end subroutine fetch_ahead

  end subroutine evaluate_stack

  pure subroutine reduce_matrix(n, spread_kind, s, l, m, w)
    integer, intent(in) :: n, spread_kind
    real(dp), intent(in) :: s(width, n, n), l(width, n, n)
    real(dp), intent(out) :: m(width, n, n), w(width, n, n)

    integer :: i, j

    if (spread_kind /= as_variances) then
      call congruence(n, l, s, m, w)
      return
    end if
    do j = 1, n
      do i = 1, n
        m(:, i, j) = (s(:, i, j)*l(:, j, j))*l(:, i, i)
      end do
    end do
  end subroutine reduce_matrix

  !> tr M**s, and the sum of |M| over its lower triangle.
  pure subroutine matrix_traces(n, order, m, copy, v, d, e, powers, traces, magnitude)
    integer, intent(in) :: n, order
    real(dp), intent(in) :: m(width, n, n)
    real(dp), intent(out) :: copy(width, n, n), v(width, n, 2)
    real(dp), intent(inout) :: d(width, 0:2*n), e(width, 0:2*n)  !! zero outside 1:n
    real(dp), intent(out) :: powers(width*(n + 1)*(band_count(n, order) + 1))
    real(dp), intent(out) :: traces(width, max_order), magnitude(width)

    real(dp) :: trace(width), on(width), below(width), sizes(width)
    integer :: i, j

    trace = 0
    on = 0
    below = 0
    sizes = 0
    do j = 1, n
      copy(:, j, j) = m(:, j, j)
      trace = trace + m(:, j, j)
      on = on + m(:, j, j)*m(:, j, j)
      sizes = sizes + abs(m(:, j, j))
      do i = j + 1, n
        copy(:, i, j) = m(:, i, j)
        below = below + m(:, i, j)*m(:, i, j)
        sizes = sizes + abs(m(:, i, j))
      end do
    end do
    magnitude = sizes
    if (order > 2) then
      call tridiagonalize(n, copy, d(:, 1:n), e(:, 1:n), v(:, :, 1), v(:, :, 2))
      call band_traces(n, width, width*n, order, band_count(n, order), d, e, powers, traces)
    end if
    traces(:, 1) = trace
    traces(:, 2) = on + 2*below
  end subroutine matrix_traces

  !> c0, and the products g'M**(s-2)g.
  pure subroutine shift_sums(n, order, mean, linear, constant, members, s, l, m, v, shifts)
    integer, intent(in) :: n, order, members(width)
    real(dp), intent(in), contiguous :: mean(:), linear(:), constant(:)
    real(dp), intent(in) :: s(width, n, n), l(width, n, n), m(width, n, n)
    real(dp), intent(out) :: v(width, n, 3), shifts(width, max_order)

    integer, parameter :: g = 1, slope = 2, x = 3
    real(dp) :: offset(width)
    integer :: i, power, old, new

    call gather(1, constant, members, offset)
    shifts(:, 1) = offset
    if (size(mean) + size(linear) == 0) then
      shifts(:, 2:max(order, 2)) = 0
      return
    end if
    call gather(n, mean, members, v(:, :, x))
    call gather(n, linear, members, v(:, :, slope))
    call symmetric_times(n, s, v(:, :, x), v(:, :, g))
    do i = 1, n
      offset = offset + v(:, i, x)*(v(:, i, g) + v(:, i, slope))
      v(:, i, slope) = v(:, i, g) + 0.5_dp*v(:, i, slope)
    end do
    shifts(:, 1) = offset
    do i = 1, n
      call dot(n - i + 1, l(:, i:, i), v(:, i:, slope), v(:, i, g))
    end do

    new = g
    do power = 2, max(order, 2)
      old = new
      if (iand(power, 1) == 1) then
        new = g + slope - old
        call symmetric_times(n, m, v(:, :, old), v(:, :, new))
      end if
      call dot(n, v(:, :, old), v(:, :, new), shifts(:, power))
    end do
  end subroutine shift_sums

end module form_stack
