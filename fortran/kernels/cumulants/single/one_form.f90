!> The cumulants or moments of one form, with vectors along the columns of its matrices.
!>
!> It is reduced as in panel_reduction. The traces come from tr M**(i+j) = sum(M**i * M**j), with
!> a few powers of M itself or the banded powers of its tridiagonal form; power_sums does the rest.
module one_form
  use cancellation, only: sizes_t, excess_error
  use form_basics, only: dp, width, tile, lanes, max_order, request_t, as_variances, round_up
  use panel_algebra, only: mirror, symmetric_product, times, inner_product, scaled_product_size, &
                           dot, total
  use panel_reduction, only: load_factor, load_symmetric, gross_sizes, reduce_form
  use panel_tridiagonal, only: tridiagonalize
  use power_sums, only: band_count, band_traces, values_from_sums
  implicit none (type, external)
  private
  public :: one_form_workspace, evaluate_one

  !> M**2, M**3, M**4 and M**8 serve up to this order.
  integer, parameter :: most_by_powers = 12
  !> Products beat the tridiagonal form while their number times n is at most this.
  integer, parameter :: products_pay = 16*tile

  !> Where each array starts in the workspace.
  type :: layout_t
    integer :: m                          !! the symmetric part of A, and then M
    integer :: u                          !! the transposed factor, and then a power of M
    integer :: scratch                    !! a matrix
    integer :: m4, m8                     !! a panel of scratch, or higher powers of M
    integer :: deviations, mean, linear
    integer :: shift, slope, x, y         !! the first two are named for their first use
    integer :: d, e                       !! the tridiagonal matrix, between zeros
    integer :: powers                     !! its banded powers
    integer :: length
  end type layout_t

contains

  pure type(layout_t) function layout(request) result(at)
    type(request_t), intent(in) :: request

    integer :: vector, higher, bands, banded

    vector = round_up(request%n, width)
    bands = band_count(request%n, request%order)
    banded = lanes + round_up(request%n, lanes)
    at%m = 1
    at%u = at%m + vector*vector
    at%scratch = at%u + vector*vector
    at%m4 = at%scratch + vector*vector
    higher = merge(vector*vector, width*vector, request%order > 4 .and. takes_powers(request))
    at%m8 = at%m4 + higher
    at%deviations = at%m8 + higher
    at%mean = at%deviations + vector
    at%linear = at%mean + vector
    at%shift = at%linear + vector
    at%slope = at%shift + vector
    at%x = at%slope + vector
    at%y = at%x + vector
    at%d = at%y + vector
    at%e = at%d + banded + round_up(bands, width)
    at%powers = at%e + banded + round_up(bands, width)
    at%length = at%powers - 1 + banded*(bands + 1)
  end function layout

  !> Whether powers of M are the faster way to the traces.
  pure logical function takes_powers(request)
    type(request_t), intent(in) :: request

    integer :: products

    products = min((request%order - 1)/2, 4)
    takes_powers = products <= 1 .or. &
                   (request%order <= most_by_powers .and. products*request%n <= products_pay)
  end function takes_powers

  pure integer function one_form_workspace(request)
    type(request_t), intent(in) :: request

    type(layout_t) :: at

    at = layout(request)
    one_form_workspace = at%length
  end function one_form_workspace

  !> The arguments are those of small_forms, for one form.
  pure subroutine evaluate_one(request, a, covariance, mean, linear, constant, work, values, is_fit)
    type(request_t), intent(in) :: request
    real(dp), intent(in) :: a(request%n, request%n), constant
    real(dp), intent(in), contiguous :: covariance(:), mean(:), linear(:)  !! empty if absent
    ! allow(assumed-size)
    real(dp), intent(out) :: work(*)
    real(dp), intent(out) :: values(request%order)
    logical, intent(out) :: is_fit

    real(dp), parameter :: ones(lanes) = 1
    real(dp), dimension(lanes, max_order) :: traces, shifts, results
    real(dp) :: magnitude(lanes), fault(lanes), dropped, offset
    type(sizes_t) :: sizes
    type(layout_t) :: at
    integer :: n, order, panels, first, s

    at = layout(request)
    n = request%n
    order = request%order
    panels = (n + width - 1)/width
    first = width*panels - n + 1
    do s = at%deviations, at%shift - 1, width
      work(s:s + width - 1) = 0
    end do
    work(at%linear - size(mean):at%linear - 1) = mean
    work(at%shift - size(linear):at%shift - 1) = linear

    call load_factor(panels, first, request%encoding, request%cutoffs, covariance, work(at%u), &
                     work(at%deviations), work(at%m), dropped, is_fit)
    if (.not. is_fit) return
    call load_symmetric(panels, first, a, work(at%m), work(at%m4))
    call gross_sizes(panels, first, work(at%m), work(at%deviations), work(at%mean), &
                     work(at%linear), constant, sizes, work(at%x), work(at%y))
    call reduce_form(panels, first, request%encoding, work(at%u), work(at%deviations), &
                     work(at%mean), work(at%linear), constant, work(at%m), work(at%slope), &
                     work(at%shift), offset, work(at%scratch))
    shifts(:, 1) = offset
    call shift_sums(panels, first, order, size(mean) + size(linear) > 0, work(at%m), &
                    work(at%shift), work(at%x), shifts)
    call measure(panels, first, work(at%m), traces, magnitude)

    sizes%matrix = traces(:, 2)
    sizes%shift = shifts(:, 2)
    sizes%mean = traces(:, 1) + offset
    sizes%slope = dot(panels, work(at%slope), work(at%slope))
    sizes%dropped = dropped
    sizes%half_reduced = merge(1, n, request%encoding == as_variances)*sizes%gross_matrix
    call excess_error(request, sizes, fault)
    if (fault(1) > 0 .and. request%encoding /= as_variances) then
      call load_symmetric(panels, first, a, work(at%scratch), work(at%m4))
      sizes%half_reduced = scaled_product_size(panels, first, work(at%u), work(at%scratch), &
                                               work(at%deviations))
      call excess_error(request, sizes, fault)
    end if

    if (takes_powers(request)) then
      call traces_by_powers(panels, first, order, work(at%m), work(at%u), work(at%scratch), &
                            work(at%m4), work(at%m8), traces)
    else
      work(at%d:at%powers - 1) = 0
      call tridiagonalize(panels, first, work(at%m), work(at%d + lanes), work(at%e + lanes), &
                          work(at%shift), work(at%slope), work(at%x), work(at%y), work(at%scratch))
      call band_traces(n, 1, round_up(n, lanes), order, band_count(n, order), work(at%d), &
                       work(at%e), work(at%powers), traces)
      do s = 3, order + iand(order, 1)
        traces(:, s) = dot(lanes/width, traces(:, s), ones)
      end do
    end if
    call values_from_sums(request, traces, shifts, magnitude, results, fault)
    values = results(1, 1:order)
    is_fit = fault(1) <= 0
  end subroutine evaluate_one

  !> The products g'M**(s-2)g up to an even order, in every lane. g is overwritten.
  pure subroutine shift_sums(panels, first, order, has_shift, m, g, x, shifts)
    integer, intent(in) :: panels, first, order
    logical, intent(in) :: has_shift
    real(dp), intent(in) :: m(width, width*panels, panels)
    real(dp), intent(inout) :: g(width*panels), shifts(lanes, max_order)
    real(dp), intent(out) :: x(width*panels)  !! workspace

    integer :: s

    shifts(:, 2) = dot(panels, g, g)
    do s = 3, order, 2
      if (.not. has_shift) then
        shifts(:, s:s + 1) = 0
      else if (iand(s, 2) == 2) then
        call times(panels, first, .false., m, g, x)
        shifts(:, s) = dot(panels, g, x)
        shifts(:, s + 1) = dot(panels, x, x)
      else
        call times(panels, first, .false., m, x, g)
        shifts(:, s) = dot(panels, g, x)
        shifts(:, s + 1) = dot(panels, g, g)
      end if
    end do
  end subroutine shift_sums

  !> In every lane: tr M and tr M**2, and the sum of |M| over its lower blocks.
  pure subroutine measure(panels, first, m, traces, magnitude)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: m(width, width*panels, panels)
    real(dp), intent(out) :: traces(lanes, 2), magnitude(lanes)

    real(dp) :: sizes(width), sums(width), trace
    integer :: p, k

    trace = 0
    sizes = 0
    do p = 1, max(panels, 1)
      do k = first, max(width*p, first)
        sizes = sizes + abs(m(:, k, p))
      end do
      do k = 1, width
        sums(k) = m(k, width*(p - 1) + k, p)
      end do
      trace = trace + total(sums)
    end do
    sums = sizes
    traces(:, 1) = trace
    traces(:, 2) = inner_product(panels, m, m)
    magnitude = total(sums)
  end subroutine measure

  !> tr M**s from s = 3 up to an even order, in every lane.
  pure subroutine traces_by_powers(panels, first, order, m, m2, m3, m4, m8, traces)
    integer, intent(in) :: panels, first, order
    real(dp), intent(in) :: m(width, width*panels, panels)
    ! allow(assumed-size)
    real(dp), intent(out), dimension(*) :: m2, m3, m4, m8  !! workspace for those that are needed
    real(dp), intent(inout) :: traces(lanes, max_order)

    if (order <= 2) return
    call symmetric_product(panels, first, m, m, m2)
    traces(:, 3) = inner_product(panels, m2, m)
    traces(:, 4) = inner_product(panels, m2, m2)
    if (order <= 4) return
    call mirror(panels, m2)
    call symmetric_product(panels, first, m2, m, m3)
    traces(:, 5) = inner_product(panels, m3, m2)
    traces(:, 6) = inner_product(panels, m3, m3)
    if (order <= 6) return
    call symmetric_product(panels, first, m2, m2, m4)
    traces(:, 7) = inner_product(panels, m4, m3)
    traces(:, 8) = inner_product(panels, m4, m4)
    if (order <= 8) return
    call mirror(panels, m4)
    call symmetric_product(panels, first, m4, m4, m8)
    traces(:, 9) = inner_product(panels, m8, m)
    traces(:, 10) = inner_product(panels, m8, m2)
    traces(:, 11) = inner_product(panels, m8, m3)
    traces(:, 12) = inner_product(panels, m8, m4)
  end subroutine traces_by_powers

end module one_form
