!> Cumulants or moments of Q = x'Ax + linear'x + constant, for one small form or many.
!>
!> All arrays are flat and in C order. Each holds an item for every form, or one that they share;
!> an empty one is absent. The kernel works in plain doubles and explains nothing. A form fails if
!> its input is bad, its covariance needs pivoting, much cancels, or a result nears the end of the
!> range; Python then takes another route. The formulas are in panel_reduction and power_sums.
! f2py calls it by its external name.
! allow(C092)
subroutine small_forms(forms, n, order, wanted, encoding, in_lanes, cutoffs, a, covariance, mean, &
                       linear, constant, values, failed, a_size, covariance_size, mean_size, &
                       linear_size, constant_size)
  use form_basics, only: dp, width, not_a_number, cutoffs_t, request_t, as_variances, aligned_start
  use form_stack, only: stack_workspace, evaluate_stack
  use one_form, only: one_form_workspace, evaluate_one
  implicit none (type, external)
  integer, intent(in) :: forms, n, order, wanted, encoding  !! as in request_t
  integer, intent(in) :: in_lanes     !! 1 to run forms side by side, 0 to take one at a time
  real(dp), intent(in) :: cutoffs(7)  !! the fields of cutoffs_t
  integer, intent(in) :: a_size, covariance_size, mean_size, linear_size, constant_size
  real(dp), intent(in) :: a(a_size)
  real(dp), intent(in) :: covariance(covariance_size)  !! matrices, factors, or shared variances
  real(dp), intent(in) :: mean(mean_size), linear(linear_size), constant(constant_size)
  real(dp), intent(out) :: values(order, forms)  !! the first of a form that failed is NaN
  integer, intent(out) :: failed                 !! how many did

  real(dp), allocatable, target :: work(:)
  type(request_t) :: request
  logical :: is_fit
  integer :: status, length, start, form

  request = request_t(n, order, wanted, encoding, transfer(cutoffs, request%cutoffs))
  if (in_lanes == 1) then
    length = stack_workspace(request)
  else
    length = one_form_workspace(request)
  end if
  allocate (work(width + length), stat=status)
  if (status /= 0) then
    values = not_a_number
    failed = forms
    return
  end if
  start = aligned_start(work)

  if (in_lanes == 1) then
    call evaluate_stack(request, forms, a, covariance, mean, linear, constant, work(start:), &
                        values, failed)
    return
  end if
  failed = 0
  length = merge(n, n*n, encoding == as_variances)
  do form = 1, forms
    call evaluate_one(request, a(head(a_size, n*n):tail(a_size, n*n)), &
                      covariance(head(covariance_size, length):tail(covariance_size, length)), &
                      mean(head(mean_size, n):tail(mean_size, n)), &
                      linear(head(linear_size, n):tail(linear_size, n)), &
                      sum(constant(head(constant_size, 1):tail(constant_size, 1))), &
                      work(start:), values(:, form), is_fit)
    if (.not. is_fit) then
      values(1, form) = not_a_number
      failed = failed + 1
    end if
  end do

contains

  !> Where the current form's item of this length starts, in an array of this size.
  pure integer function head(total, item)
    integer, intent(in) :: total, item

    head = merge((form - 1)*item + 1, 1, total > item)
  end function head

  !> Where it ends; before its start if the array is empty.
  pure integer function tail(total, item)
    integer, intent(in) :: total, item

    tail = head(total, item) + min(total, item) - 1
  end function tail

end subroutine small_forms
