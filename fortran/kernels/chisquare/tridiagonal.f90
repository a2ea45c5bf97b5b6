!> The eigenvalues of a symmetric tridiagonal matrix, and the components of one vector along its
!> eigenvectors, which are never formed (Golub and Welsch 1969).
!>
!> The matrix goes through the root-free QL steps of Pal, Walker and Kahan, as in LAPACK's dsterf.
!> Only the vector needs square roots, and no later step waits for them.
module chisquare_tridiagonal
  use chisquare_elementary, only: dp
  implicit none (type, external)
  private
  public :: deflate

contains

  !> Find further eigenvalues, until all are found or `most_rotations` are spent.
  pure subroutine deflate(n, diagonal, squares, row, most_rotations, found)
    integer, intent(in) :: n, most_rotations
    real(dp), intent(inout) :: diagonal(n)  !< scaled, like the rest of the matrix, to about 1
    real(dp), intent(inout) :: squares(n)  !< of the positive off-diagonal; the last is spare
    real(dp), intent(inout) :: row(n)
    integer, intent(inout) :: found  !< how many eigenvalues are; -1 if one does not converge
    integer, parameter :: most_sweeps = 60
    real(dp) :: negligible
    integer :: first, last, sweep, rotations

    ! A test against the neighbouring entries alone can stall in a cluster of rounding noise.
    negligible = (epsilon(1.0_dp) / 2)**2 * maxval(diagonal**2 + squares)
    rotations = 0
    do first = found + 1, n
      do sweep = 0, most_sweeps
        do last = first, n - 1
          if (squares(last) <= negligible) exit
        end do
        if (last == first) exit
        call ql_step(last - first + 1, diagonal(first:last), squares(first:last), row(first:last))
        rotations = rotations + (last - first)
      end do
      found = merge(-1, first, sweep > most_sweeps)
      if (found < 0 .or. rotations > most_rotations) return
    end do
  end subroutine deflate

  !> One step on an unreduced block, from its last row up to its first.
  pure subroutine ql_step(n, diagonal, squares, row)
    integer, intent(in) :: n
    real(dp), intent(inout) :: diagonal(n), squares(n), row(n)
    ! A squared pivot below this is zero to every digit, and its own square could underflow.
    real(dp), parameter :: vanishing = 1e-100_dp
    real(dp) :: shift, half_gap, gamma, next_gamma, pivot, radius, inverse, numerator
    real(dp) :: squared(2), rotation(2), old_cosine, old_square, pivot_sign, held
    integer :: i

    ! Wilkinson's shift: the eigenvalue of the leading 2 by 2 block nearer to its corner.
    half_gap = (diagonal(2) - diagonal(1)) / 2
    shift = diagonal(1) - squares(1) / (half_gap + sign(sqrt(half_gap**2 + squares(1)), half_gap))
    gamma = diagonal(n) - shift
    pivot = gamma**2
    pivot_sign = sign(1.0_dp, gamma)
    squared = [1.0_dp, 0.0_dp]  ! of the cosine and the sine; `pivot` and `radius` are squares too
    old_cosine = 1
    held = row(n)
    do i = n - 1, 1, -1
      radius = pivot + squares(i)
      squares(i + 1) = squared(2) * radius
      inverse = 1 / radius
      old_square = squared(1)
      squared = [pivot, squares(i)] * inverse
      rotation = sqrt(squared)
      rotation(1) = rotation(1) * pivot_sign
      numerator = pivot * (diagonal(i) - shift) - squares(i) * gamma
      next_gamma = numerator * inverse
      diagonal(i + 1) = gamma + (diagonal(i) - next_gamma)
      gamma = next_gamma
      if (pivot > vanishing) then
        pivot = numerator**2 / (radius * pivot)
        pivot_sign = pivot_sign * sign(1.0_dp, numerator)
      else
        pivot = old_square * squares(i)
        pivot_sign = -sign(1.0_dp, old_cosine)
      end if
      old_cosine = rotation(1)
      row(i + 1) = rotation(2) * row(i) + rotation(1) * held
      held = rotation(1) * row(i) - rotation(2) * held
    end do
    squares(1) = squared(2) * pivot
    diagonal(1) = shift + gamma
    ! Turning the first axis round keeps the off-diagonal positive.
    row(1) = pivot_sign * held
  end subroutine ql_step

end module chisquare_tridiagonal
