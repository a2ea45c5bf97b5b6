!> Whether rounding, magnified by cancellation between A, the covariance and the mean, is harmless.
!>
!> The estimate is pycum's own; pycum/_reduction/cancellation.py derives it and has the same
!> names. D is the diagonal matrix of standard deviations, and U that of the means.
module cancellation
  use form_basics, only: dp, lanes, request_t, want_raw
  implicit none (type, external)
  private
  public :: sizes_t, excess_error

  !> For a form in each lane. All but `mean` and `dropped` are squared Frobenius norms.
  type :: sizes_t
    real(dp) :: gross_matrix(lanes)  !! D A D
    real(dp) :: gross_shift(lanes)   !! D A U and D b/2
    real(dp) :: gross_offset(lanes)  !! U A U, U b and the constant
    real(dp) :: half_reduced(lanes)  !! D A F, or a bound on it
    real(dp) :: slope(lanes)         !! D (A mean + b/2)
    real(dp) :: matrix(lanes)        !! M
    real(dp) :: shift(lanes)         !! g
    real(dp) :: mean(lanes)          !! tr M + c0
    real(dp) :: dropped(lanes)       !! the norm of what F leaves out of the covariance
  end type sizes_t

contains

  !> Zero in the lanes whose estimated error is allowed; positive or NaN in the others.
  pure subroutine excess_error(request, sizes, excess)
    type(request_t), intent(in) :: request
    type(sizes_t), intent(in) :: sizes
    real(dp), intent(out) :: excess(lanes)

    real(dp), dimension(lanes) :: share, second, total
    real(dp) :: n

    n = request%n
    associate (cutoffs => request%cutoffs, gross => sizes%gross_matrix)
      share = (cutoffs%rounding*(1 + sqrt(n)) + cutoffs%dropped + sizes%dropped) &
              *(1/cutoffs%most_error)
      second = sizes%matrix + 2*sizes%shift
      ! Only an underflow in the gross size lets it fall this low.
      total = positive_part(sizes%matrix - 2*n*n*gross)
      if (request%wanted <= want_raw) then
        total = total + positive_part(share*share*(gross + sizes%gross_offset) &
                                      - max(sizes%mean*sizes%mean*(1/n), second))
      end if
      if (request%order >= 2) then
        total = total + positive_part(share*share*(gross + sizes%gross_shift) - second) &
                + positive_part(share*(sizes%half_reduced + 2*sizes%slope) - second)
      end if
      if (request%order >= 3) then
        total = total + positive_part(share*max(share*gross, sizes%half_reduced) - sizes%matrix)
      end if
    end associate
    excess = total
  end subroutine excess_error

  !> Twice it, in fact. Unlike max, this keeps a NaN.
  elemental real(dp) function positive_part(x)
    real(dp), intent(in) :: x

    positive_part = x + abs(x)
  end function positive_part

end module cancellation
