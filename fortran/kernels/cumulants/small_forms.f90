!> Cumulants or moments of Q = x'Ax + linear'x + constant, for one small form or many.
!>
!> All arrays are flat and in C order. Each holds an item for every form, or one that they share;
!> an empty one is absent. The kernel works in plain doubles and explains nothing: a form with
!> bad input, a covariance that needs pivoting, or a result near the end of the range is declined.
! f2py calls it by its external name.
! allow(C092)
subroutine small_forms(forms, n, order, wanted, spread_kind, asymmetry, a, spread, mean, linear, &
                       constant, values, declined, a_size, spread_size, mean_size, linear_size, &
                       constant_size)
  use form_basics, only: dp, width, not_a_number, as_variances, aligned_start
  use form_stack, only: stack_workspace, evaluate_stack
  use one_form, only: one_form_workspace, evaluate_one
  implicit none (type, external)
  integer, intent(in) :: forms, n, order
  integer, intent(in) :: wanted        !! one of the codes want_*
  integer, intent(in) :: spread_kind   !! one of the codes as_*
  real(dp), intent(in) :: asymmetry    !! allowed in a covariance, as a share of its scale
  integer, intent(in) :: a_size, spread_size, mean_size, linear_size, constant_size
  real(dp), intent(in) :: a(a_size)
  real(dp), intent(in) :: spread(spread_size)  !! shared variances, covariances or lower factors
  real(dp), intent(in) :: mean(mean_size), linear(linear_size), constant(constant_size)
  real(dp), intent(out) :: values(order, forms)  !! the first of a declined form is NaN
  integer, intent(out) :: declined               !! how many forms were

  !> Above this, eight interleaved forms outgrow the cache and one at a time is faster.
  integer, parameter :: widest_in_lanes = 24
  real(dp), allocatable, target :: work(:)
  logical :: in_lanes, sound
  integer :: status, start, form, spread_length

  in_lanes = forms > 1 .and. n <= widest_in_lanes
  allocate (work(width + merge(stack_workspace(n, order), one_form_workspace(n, order), &
                               in_lanes)), stat=status)
  if (status /= 0) then
    values = not_a_number
    declined = forms
    return
  end if
  start = aligned_start(work)

  if (in_lanes) then
    call evaluate_stack(forms, n, order, wanted, spread_kind, asymmetry, a, spread, mean, &
                        linear, constant, work(start:), values, declined)
    return
  end if
  declined = 0
  spread_length = merge(n, n*n, spread_kind == as_variances)
  do form = 1, forms
    call evaluate_one(n, order, wanted, spread_kind, asymmetry, &
                      a(head(a_size, n*n):tail(a_size, n*n)), &
                      spread(head(spread_size, spread_length):tail(spread_size, spread_length)), &
                      mean(head(mean_size, n):tail(mean_size, n)), &
                      linear(head(linear_size, n):tail(linear_size, n)), &
                      sum(constant(head(constant_size, 1):tail(constant_size, 1))), &
                      work(start:), values(:, form), sound)
    if (.not. sound) then
      values(1, form) = not_a_number
      declined = declined + 1
    end if
  end do

contains

  !> Where the current form's item of this length starts, in an array of this size.
  pure integer function head(total, length)
    integer, intent(in) :: total, length

    head = merge((form - 1)*length + 1, 1, total > length)
  end function head

  !> Where it ends; before its start if the array is empty.
  pure integer function tail(total, length)
    integer, intent(in) :: total, length

    tail = head(total, length) + min(total, length) - 1
  end function tail

end subroutine small_forms
