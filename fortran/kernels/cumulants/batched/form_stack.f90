!> The cumulants or moments of a stack of small forms, with one form in each vector lane.
!>
!> Each is reduced as in lane_reduction, M is brought to tridiagonal form, and power_sums does
!> the rest.
module form_stack
  use cancellation, only: sizes_t, excess_error
  use form_basics, only: dp, lanes, max_order, not_a_number, request_t, as_variances, round_up
  use lane_algebra, only: congruence
  use lane_input, only: gather, load_symmetric, load_factor
  use lane_reduction, only: gross_sizes, half_reduced_size, shift_sums
  use lane_tridiagonal, only: tridiagonalize
  use power_sums, only: band_count, band_traces, values_from_sums
  implicit none (type, external)
  private
  public :: stack_workspace, evaluate_stack

  !> Where each array starts in the workspace.
  type :: layout_t
    integer :: t, l, m                   !! A, the factor and M
    integer :: deviations, mean, linear
    integer :: u, v, w, y                !! vectors of scratch
    integer :: d, e                      !! the tridiagonal matrix, between zeros
    integer :: scratch                   !! a matrix, or the banded powers
    integer :: length
  end type layout_t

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

  pure type(layout_t) function layout(request) result(at)
    type(request_t), intent(in) :: request

    integer :: vector, matrix, bands

    vector = lanes*round_up(request%n, 2)
    matrix = vector*round_up(request%n, 2)
    bands = band_count(request%n, request%order)
    at%t = 1
    at%l = at%t + matrix
    at%m = at%l + matrix
    at%deviations = at%m + matrix
    at%mean = at%deviations + vector
    at%linear = at%mean + vector
    at%u = at%linear + vector
    at%v = at%u + vector
    at%w = at%v + vector
    at%y = at%w + vector
    at%d = at%y + vector
    at%e = at%d + vector + lanes*bands
    at%scratch = at%e + vector + lanes*bands
    at%length = at%scratch - 1 + max(matrix, (lanes + vector)*(bands + 1))
  end function layout

  pure integer function stack_workspace(request)
    type(request_t), intent(in) :: request

    type(layout_t) :: at

    at = layout(request)
    stack_workspace = at%length
  end function stack_workspace

  !> The arguments are those of small_forms.
  pure subroutine evaluate_stack(request, forms, a, covariance, mean, linear, constant, work, &
                                 values, failed)
    type(request_t), intent(in) :: request
    integer, intent(in) :: forms
    real(dp), intent(in), contiguous :: a(:), covariance(:), mean(:), linear(:), constant(:)
    real(dp), intent(out) :: work(stack_workspace(request)), values(request%order, forms)
    integer, intent(out) :: failed

    real(dp), dimension(lanes, max_order) :: traces, shifts, results
    real(dp), dimension(lanes) :: constants, magnitude, input_fault, fault
    type(sizes_t) :: sizes
    type(layout_t) :: at
    logical :: new_a, new_covariance
    integer :: members(lanes), n, rows, order, start, lane

    at = layout(request)
    n = request%n
    rows = round_up(n, 2)
    order = request%order
    work(at%deviations:at%scratch - 1) = 0
    shifts(:, :max(order, 2)) = 0
    sizes%slope = 0

    failed = 0
    do start = 1, forms, lanes
      ! Spare lanes repeat the last form.
      do lane = 1, lanes
        members(lane) = min(start + lane - 1, forms)
      end do
      ! What the stack shares is worked out for the first group only.
      new_a = start == 1 .or. size(a) > n*n
      new_covariance = start == 1 .or. size(covariance) > n*n
      if (new_covariance) then
        call load_factor(request, n, rows, covariance, members, work(at%l), work(at%deviations), &
                         work(at%scratch), sizes%dropped, input_fault)
      end if
      call fetch_ahead(covariance, 1)
      if (new_a) call load_symmetric(n, rows, a, members, work(at%t), work(at%scratch))
      if (new_a .or. new_covariance) then
        call reduce_matrix(request, rows, work(at%t), work(at%l), work(at%m), work(at%scratch))
        call fetch_ahead(covariance, 2)
        call copy_and_measure(n, rows, work(at%m), work(at%scratch), traces, magnitude)
        if (order > 2) then
          call tridiagonalize(n, work(at%scratch), work(at%d + lanes), work(at%e + lanes), &
                              work(at%u), work(at%v), work(at%w), work(at%y))
          call fetch_ahead(a, 1)
          call band_traces(n, lanes, lanes*n, order, band_count(n, order), work(at%d), &
                           work(at%e), work(at%scratch), traces)
        end if
      end if
      call fetch_ahead(a, 2)

      call gather(1, constant, members, constants)
      if (size(mean) + size(linear) > 0) then
        if (size(mean) > 0) call gather(n, mean, members, work(at%mean))
        if (size(linear) > 0) call gather(n, linear, members, work(at%linear))
        call shift_sums(rows, order, work(at%t), work(at%l), work(at%m), work(at%deviations), &
                        work(at%mean), work(at%linear), constants, shifts, sizes%slope, &
                        work(at%u), work(at%v))
      else
        shifts(:, 1) = constants
      end if

      call gross_sizes(n, rows, work(at%t), work(at%deviations), work(at%mean), &
                       work(at%linear), constants, sizes, work(at%u), work(at%v))
      sizes%matrix = traces(:, 2)
      sizes%shift = shifts(:, 2)
      sizes%mean = traces(:, 1) + shifts(:, 1)
      sizes%half_reduced = n*sizes%gross_matrix
      call excess_error(request, sizes, fault)
      if (count(fault > 0) > 0) then
        call half_reduced_size(n, rows, work(at%t), work(at%l), work(at%deviations), &
                               sizes%half_reduced, work(at%u), work(at%v))
        call excess_error(request, sizes, fault)
      end if

      fault = fault + input_fault
      call values_from_sums(request, traces, shifts, magnitude, results, fault)
      do lane = 1, min(lanes, forms - start + 1)
        values(:, members(lane)) = results(lane, 1:order)
        if (fault(lane) <= 0) cycle
        values(1, members(lane)) = not_a_number
        failed = failed + 1
      end do
    end do

  contains

    !> Ask for one half of the next group's matrices. Requests spread over the work on this
    !> group hide the wait for memory.
    pure subroutine fetch_ahead(matrices, half)
      real(dp), intent(in), contiguous :: matrices(:)
      integer, intent(in) :: half

      integer :: from

      from = (start - 1 + lanes + (half - 1)*(lanes/2))*n*n
      call prefetch(matrices, from, min(from + (lanes/2)*n*n, size(matrices)))
    end subroutine fetch_ahead

  end subroutine evaluate_stack

  pure subroutine reduce_matrix(request, rows, t, l, m, scratch)
    type(request_t), intent(in) :: request
    integer, intent(in) :: rows
    real(dp), intent(in) :: t(lanes, rows, rows), l(lanes, rows, rows)
    real(dp), intent(out) :: m(lanes, rows, rows), scratch(lanes, rows, rows)

    integer :: i, j

    if (request%encoding /= as_variances) then
      call congruence(rows, l, t, m, scratch)
      return
    end if
    do j = 1, rows
      do i = j - iand(j - 1, 1), rows
        m(:, i, j) = (t(:, i, j)*l(:, j, j))*l(:, i, i)
      end do
    end do
  end subroutine reduce_matrix

  !> The lower triangle of M = m + m'; tr M and tr M**2; and the sum of |M| over that triangle.
  pure subroutine copy_and_measure(n, rows, m, copy, traces, magnitude)
    integer, intent(in) :: n, rows
    real(dp), intent(in) :: m(lanes, rows, rows)
    real(dp), intent(out) :: copy(lanes, n, n), traces(lanes, 2), magnitude(lanes)

    real(dp), dimension(lanes) :: trace, on, triangle, sizes
    integer :: i, j

    trace = 0
    on = 0
    triangle = 0
    sizes = 0
    do j = 1, max(n, 1)
      do i = j, max(n, j)
        copy(:, i, j) = m(:, i, j)
        triangle = triangle + m(:, i, j)*m(:, i, j)
        sizes = sizes + abs(m(:, i, j))
      end do
      copy(:, j, j) = 2*m(:, j, j)
      trace = trace + m(:, j, j)
      on = on + m(:, j, j)*m(:, j, j)
    end do
    traces(:, 1) = 2*trace
    traces(:, 2) = 2*(triangle + on)
    magnitude = sizes
  end subroutine copy_and_measure

end module form_stack
