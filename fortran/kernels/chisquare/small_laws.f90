!> The routine that Python calls for the laws of small forms Q = x'Ax + linear'x + constant.
!>
!> The input arrays are flat and in C order. Each holds an item for every form, or one that they
!> share; an empty one is absent. A form with bad input, a covariance that needs pivoting, or sizes
!> near the ends of the range of doubles gets no law, and infinite errors.
! f2py calls it by its external name.
! allow(C092)
subroutine small_laws(forms, n, encoding, cutoffs, a, cov, mean, linear, constant, weights, nc, &
                      sigma_and_constant, errors, worst, a_size, cov_size, mean_size, &
                      linear_size, constant_size)
  use chisquare_elementary, only: dp, infinity
  use chisquare_first_law, only: sizes_t, cutoffs_t, complete_squares
  use chisquare_small_spectrum, only: small_spectrum, panel_count, matrix_count, vector_count
  use form_basics, only: width, aligned_start, as_variances
  implicit none (type, external)
  integer, intent(in) :: forms, n, encoding
  integer, intent(in) :: a_size, cov_size, mean_size, linear_size, constant_size
  real(dp), intent(in) :: cutoffs(15)  !< the components of cutoffs_t
  real(dp), intent(in), target :: a(a_size), cov(cov_size), mean(mean_size), linear(linear_size)
  real(dp), intent(in), target :: constant(constant_size)
  real(dp), intent(out) :: weights(n, forms), nc(n, forms), sigma_and_constant(3, forms)
  real(dp), intent(out) :: errors(3, forms)  !< of the weights, the shifts and the offset
  real(dp), intent(out) :: worst  !< the largest error of a weight: zero if all laws are clear
  real(dp), allocatable, target :: work(:)
  real(dp), pointer, contiguous :: own_linear(:)
  type(cutoffs_t) :: named
  type(sizes_t) :: sizes
  real(dp) :: offset, own_constant
  integer :: form, rows, matrices, vectors, status
  logical :: accepted

  named = transfer(cutoffs, named)
  rows = width * panel_count(n)
  allocate (work(width + rows * (rows * matrix_count + vector_count)), stat=status)
  worst = 0
  do form = 1, forms
    accepted = status == 0
    if (accepted) then
      matrices = aligned_start(work)
      vectors = matrices + rows * rows * matrix_count
      own_linear => item(linear, n)
      own_constant = sum(item(constant, 1))
      call small_spectrum(n, encoding, named, item(a, n * n), &
                          item(cov, merge(n, n * n, encoding == as_variances)), item(mean, n), &
                          own_linear, own_constant, work(matrices:), work(vectors:), &
                          weights(:, form), nc(:, form), offset, sizes, accepted)
    end if
    if (accepted) then
      call complete_squares(n, named, sizes, offset, own_constant, all(own_linear == 0), &
                            weights(:, form), nc(:, form), sigma_and_constant(:, form), &
                            errors(:, form), accepted)
    end if
    if (.not. accepted) then
      weights(:, form) = 0
      nc(:, form) = 0
      sigma_and_constant(:, form) = 0
      errors(:, form) = infinity
    end if
    worst = max(worst, errors(1, form))
  end do

contains

  !> The current form's part of an argument.
  function item(argument, length) result(part)
    real(dp), intent(in), target, contiguous :: argument(:)
    integer, intent(in) :: length
    real(dp), pointer, contiguous :: part(:)

    part => argument
    if (size(argument) > length) part => argument((form - 1) * length + 1:form * length)
  end function item

end subroutine small_laws
