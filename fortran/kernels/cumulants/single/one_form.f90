!> The cumulants or moments of one form, with vectors along the columns of its matrices.
module one_form
  use form_basics, only: dp, width, max_order, as_variances, as_cov
  use form_series, only: band_count, band_traces, finish
  use panel_algebra, only: from_row, split, cholesky, transpose_lower, congruence, symmetric_times
  use panel_tridiagonal, only: tridiagonalize
  implicit none (type, external)
  private
  public :: one_form_workspace, evaluate_one

  !> Padded vectors of workspace: u, v, w, y and four of partial sums.
  integer, parameter :: vector_count = 8

contains

  pure integer function one_form_workspace(n, order)
    integer, intent(in) :: n, order

    integer :: rows

    rows = width*((n + width - 1)/width)
    one_form_workspace = 3*rows*rows + vector_count*rows + 2*(rows + max_order) &
                         + (rows + width)*(band_count(n, order) + 1)
  end function one_form_workspace

  !> The arguments are those of small_forms, for one form.
  pure subroutine evaluate_one(n, order, wanted, spread_kind, asymmetry, a, spread, mean, &
                               linear, constant, work, values, sound)
    integer, intent(in) :: n, order, wanted, spread_kind
    real(dp), intent(in) :: asymmetry, a(n, n), constant
    real(dp), intent(in), contiguous :: spread(:), mean(:), linear(:)  !! empty if absent
    real(dp), intent(out) :: work(one_form_workspace(n, order)), values(order)
    logical, intent(out) :: sound

    real(dp) :: traces(width, max_order), shifts(width, max_order), results(width, max_order)
    real(dp) :: magnitude(width), fault(width), trace, square
    logical :: sounds(width)
    integer :: panels, rows, first, m, u, w, v, d, e, powers, s

    panels = (n + width - 1)/width
    rows = width*panels
    first = rows - n + 1
    m = 1
    u = m + rows*rows
    w = u + rows*rows
    v = w + rows*rows
    d = v + vector_count*rows
    e = d + rows + max_order
    powers = e + rows + max_order
    work(v:powers - 1) = 0

    sound = .true.
    if (spread_kind /= as_variances) then
      call load_factor(panels, first, spread_kind, asymmetry, spread, work(m:u - 1), &
                       work(u:w - 1), work(v:v + rows - 1), sound)
      if (.not. sound) return
    end if
    call reduce(panels, first, order, spread_kind, a, spread, mean, linear, constant, &
                work(m:u - 1), work(u:w - 1), work(w:v - 1), work(v:d - 1), shifts)
    call summarize(panels, first, work(m:u - 1), trace, square, magnitude)

    if (order > 2) then
      call tridiagonalize(panels, first, work(m:u - 1), work(d + width:), work(e + width:), &
                          work(v:), work(v + rows:), work(v + 2*rows:), work(v + 3*rows:), &
                          work(v + 4*rows:))
      call band_traces(n, 1, rows, order, band_count(n, order), work(d:), work(e:), &
                       work(powers:), traces)
      do s = 3, order + iand(order, 1)
        traces(:, s) = sum(traces(1:4, s) + traces(5:8, s))
      end do
    end if
    traces(:, 1) = trace
    traces(:, 2) = square
    fault = 0
    call finish(order, wanted, traces, shifts, magnitude, fault, results, sounds)
    values = results(1, 1:order)
    sound = sounds(1)
  end subroutine evaluate_one

  !> Check a covariance or its factor L, and leave U = L' in u.
  pure subroutine load_factor(panels, first, spread_kind, asymmetry, spread, l, u, scale, sound)
    integer, intent(in) :: panels, first, spread_kind
    real(dp), intent(in) :: asymmetry, spread(first:width*panels, first:width*panels)
    real(dp), intent(out) :: l(width, width*panels, panels), u(width, width*panels, panels)
    real(dp), intent(inout) :: scale(width*panels)  !! workspace, zero on entry
    logical, intent(out) :: sound

    real(dp) :: misses(width), own(width), excess(width)
    integer :: p, k, top

    call split(panels, first, spread, l, u)
    misses = 0
    if (spread_kind == as_cov) then
      do k = first, width*panels
        scale(k) = sqrt(abs(spread(k, k)))
      end do
      do p = 1, panels
        own = asymmetry*scale(width*(p - 1) + 1:width*p)
        do k = first, width*p
          excess = abs(l(:, k, p) - u(:, k, p)) - own*scale(k)
          misses = misses + (excess + abs(excess))  ! unlike max, this keeps a NaN
        end do
      end do
      call cholesky(panels, first, l, scale, sound)
    else
      do p = 1, panels
        top = width*(p - 1)
        do k = first, top + width
          misses = misses + abs(u(:, k, p))*from_row(:, max(k - top, 0) + 1)
        end do
      end do
      sound = .true.
    end if
    sound = sound .and. sum(misses) <= 0
    call transpose_lower(panels, l, u)
  end subroutine load_factor

  !> M = F'AF into m, and into shifts c0 and the products g'M**(s-2)g.
  pure subroutine reduce(panels, first, order, spread_kind, a, spread, mean, linear, constant, &
                         m, u, w, v, shifts)
    integer, intent(in) :: panels, first, order, spread_kind
    real(dp), intent(in) :: a(first:width*panels, first:width*panels), constant
    real(dp), intent(in), contiguous :: spread(:), mean(:), linear(:)
    real(dp), intent(out) :: m(width, width*panels, panels), w(width, width*panels, panels)
    real(dp), intent(in) :: u(width, width*panels, panels)
    real(dp), intent(inout) :: v(width*panels, vector_count)  !! zero in its padding on entry
    real(dp), intent(out) :: shifts(width, max_order)

    integer, parameter :: g = 1, slope = 2, x = 3, partial = 5
    real(dp) :: sums(width), offset
    integer :: p, k, s, top, old, new

    call split(panels, first, a, m, w)
    do p = 1, panels
      do k = first, width*p
        m(:, k, p) = 0.5_dp*m(:, k, p) + 0.5_dp*w(:, k, p)
      end do
    end do

    offset = constant
    if (size(mean) > 0) then
      v(first:, x) = mean
      call symmetric_times(panels, first, m, v(:, x), v(:, slope), v(:, partial:))
      offset = offset + dot(panels, v(:, x), v(:, slope))
    end if
    if (size(linear) > 0) then
      v(first:, g) = linear
      offset = offset + dot(panels, v(:, x), v(:, g))
      v(first:, slope) = v(first:, slope) + 0.5_dp*linear
    end if

    if (spread_kind /= as_variances) then
      do p = 1, panels
        top = width*(p - 1)
        sums = 0
        do k = max(first, top + 1), width*panels
          sums = sums + u(:, k, p)*v(k, slope)
        end do
        v(top + 1:top + width, g) = sums
      end do
      call congruence(panels, first, u, m, w)
    else if (size(spread) > 0) then
      v(first:, x) = sqrt(spread)
      v(:, g) = v(:, x)*v(:, slope)
      do p = 1, panels
        do k = first, width*p
          m(:, k, p) = (m(:, k, p)*v(k, x))*v(width*(p - 1) + 1:width*p, x)
        end do
      end do
    else
      v(:, g) = v(:, slope)
    end if

    shifts(:, 1) = offset
    if (size(mean) + size(linear) == 0) then
      shifts(:, 2:max(order, 2)) = 0
      return
    end if
    new = g
    old = g
    do s = 2, max(order, 2)
      old = new
      if (iand(s, 1) == 1) then
        new = g + slope - old
        call symmetric_times(panels, first, m, v(:, old), v(:, new), v(:, partial:))
      end if
      shifts(:, s) = dot(panels, v(:, old), v(:, new))
    end do
  end subroutine reduce

  !> tr M, tr M**2, and in every lane the sum of |M| over its stored blocks.
  pure subroutine summarize(panels, first, m, trace, square, magnitude)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: m(width, width*panels, panels)
    real(dp), intent(out) :: trace, square, magnitude(width)

    real(dp) :: below(width), on(width), sizes(width)
    integer :: p, k, top

    trace = 0
    below = 0
    on = 0
    sizes = 0
    do p = 1, panels
      top = width*(p - 1)
      do k = first, top
        below = below + m(:, k, p)*m(:, k, p)
        sizes = sizes + abs(m(:, k, p))
      end do
      do k = max(first, top + 1), top + width
        on = on + m(:, k, p)*m(:, k, p)
        sizes = sizes + abs(m(:, k, p))
        trace = trace + m(k - top, k, p)
      end do
    end do
    on = on + 2*below
    square = sum(on)
    magnitude = sum(sizes)
  end subroutine summarize

  pure real(dp) function dot(panels, x, y)
    integer, intent(in) :: panels
    real(dp), intent(in) :: x(width, panels), y(width, panels)

    real(dp) :: sums(width)
    integer :: p

    sums = 0
    do p = 1, panels
      sums = sums + x(:, p)*y(:, p)
    end do
    dot = sum(sums(1:4) + sums(5:8))
  end function dot

end module one_form
