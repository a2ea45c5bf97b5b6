!> What plain_form.h calls: one_form, with a workspace that the caller allocates.
module plain_entry
  use, intrinsic :: iso_c_binding, only: c_double, c_int
  use form_basics, only: width, cutoffs_t, request_t, as_variances, as_matrix, aligned_start
  use one_form, only: one_form_workspace, evaluate_one
  implicit none (type, external)
  private
  public :: plain_workspace, plain_values

contains

  integer(c_int) function plain_workspace(n, order) bind(c, name="pycum_plain_workspace")
    integer(c_int), value, intent(in) :: n, order

    type(request_t) :: request

    request%n = n
    request%order = order
    plain_workspace = width + one_form_workspace(request)
  end function plain_workspace

  !> 1 if the values were found, and 0 if the form failed. The arguments are those of small_forms.
  integer(c_int) function plain_values(n, order, wanted, cutoffs, a, cov_size, cov, mean_size, &
                                       mean, linear_size, linear, constant, work_size, work, &
                                       values) bind(c, name="pycum_plain_values")
    integer(c_int), value, intent(in) :: n, order, wanted
    integer(c_int), value, intent(in) :: cov_size, mean_size, linear_size, work_size
    real(c_double), intent(in) :: cutoffs(7), a(n, n), cov(cov_size)
    real(c_double), intent(in) :: mean(mean_size), linear(linear_size)
    real(c_double), value, intent(in) :: constant
    real(c_double), intent(out), target :: work(work_size)
    real(c_double), intent(out) :: values(order)

    type(cutoffs_t) :: named
    logical :: is_fit

    named = transfer(cutoffs, named)
    call evaluate_one(request_t(n, order, wanted, merge(as_matrix, as_variances, cov_size > 0), &
                                named), &
                      a, cov, mean, linear, constant, work(aligned_start(work):), values, is_fit)
    plain_values = merge(1, 0, is_fit)
  end function plain_values

end module plain_entry
