!> Moves the arguments of a group of forms into lanes, in the storage of lane_algebra, and checks
!> and factors their covariances.
module lane_input
  use form_basics, only: dp, width, lanes, request_t, as_variances, as_matrix, transpose_block
  use lane_algebra, only: cholesky
  implicit none (type, external)
  private
  public :: gather, load_symmetric, load_factor

contains

  !> Interleave the members' arrays of this length; a shared one goes to every lane.
  pure subroutine gather(length, source, members, items)
    integer, intent(in) :: length, members(lanes)
    real(dp), intent(in), contiguous :: source(:)  !! empty stands for zeros
    real(dp), intent(out) :: items(lanes, length)

    integer :: before(lanes), lane, k, start

    if (size(source) == 0) then
      do k = 1, length
        items(:, k) = 0
      end do
      return
    end if
    before = (members - 1)*merge(length, 0, size(source) > length)
    if (length < width) then
      do k = 1, length
        items(:, k) = source(before + k)
      end do
      return
    end if
    do lane = 1, lanes, width
      do k = 1, length, width
        start = min(k, length - width + 1)  ! the last block overlaps the one before
        call transpose_block(source(start:), before(lane:), lanes, items(lane, start))
      end do
    end do
  end subroutine gather

  !> The triangle t for which t + t' is the symmetric part of A.
  pure subroutine load_symmetric(n, rows, a, members, t, whole)
    integer, intent(in) :: n, rows, members(lanes)
    real(dp), intent(in), contiguous :: a(:)
    real(dp), intent(out) :: t(lanes, rows, rows)
    real(dp), intent(out) :: whole(lanes, n, n)  !! workspace

    integer :: i, j

    call gather(n*n, a, members, whole)
    call clear_padding(n, rows, t)
    do j = 1, n
      t(:, j, j) = 0.5_dp*whole(:, j, j)
      do i = j + 1, n
        t(:, i, j) = 0.5_dp*whole(:, i, j) + 0.5_dp*whole(:, j, i)
      end do
    end do
  end subroutine load_symmetric

  !> The lower factor l of each covariance, and its standard deviations.
  pure subroutine load_factor(request, n, rows, covariance, members, l, deviations, whole, &
                              dropped, fault)
    type(request_t), intent(in) :: request
    integer, intent(in) :: n, rows, members(lanes)
    real(dp), intent(in), contiguous :: covariance(:)
    real(dp), intent(out) :: l(lanes, rows, rows), deviations(lanes, rows)
    real(dp), intent(out) :: whole(lanes, n, n)  !! workspace
    real(dp), intent(out) :: dropped(lanes)      !! as in cholesky
    real(dp), intent(out) :: fault(lanes)        !! zero where the input is fit

    real(dp), dimension(lanes) :: misses, allowed, excess, squares
    integer :: i, j

    call clear_padding(n, rows, l)
    deviations(:, rows) = 0
    dropped = 0
    misses = 0
    if (request%encoding == as_variances) then
      do j = 1, n
        deviations(:, j) = 1
        if (size(covariance) > 0) deviations(:, j) = sqrt(covariance(j))
        l(:, j, j) = deviations(:, j)
        l(:, j + 1:, j) = 0
      end do
    else if (request%encoding == as_matrix) then
      call gather(n*n, covariance, members, whole)
      do j = 1, n
        deviations(:, j) = sqrt(abs(whole(:, j, j)))
      end do
      do j = 1, n
        allowed = request%cutoffs%asymmetry*deviations(:, j)
        do i = j, max(n, j)
          excess = whole(:, j, i) - whole(:, i, j)
          l(:, i, j) = whole(:, i, j) + 0.5_dp*excess
          excess = abs(excess) - allowed*deviations(:, i)
          misses = misses + (excess + abs(excess))  ! unlike max, this keeps a NaN
        end do
      end do
      call cholesky(n, rows, request%cutoffs%null_pivot, deviations, l, dropped)
      misses = misses + merge(0.0_dp, 1.0_dp, dropped <= request%cutoffs%most_dropped)
    else
      ! In Fortran's order, a C-ordered L arrives transposed.
      call gather(n*n, covariance, members, whole)
      do i = 1, n
        squares = 0
        do j = 1, max(i, 1)
          l(:, i, j) = whole(:, j, i)
          squares = squares + whole(:, j, i)*whole(:, j, i)
        end do
        deviations(:, i) = sqrt(squares)
        do j = i + 1, n
          misses = misses + abs(whole(:, j, i))
        end do
      end do
    end if
    fault = misses
  end subroutine load_factor

  !> Write the zeros that lane_algebra expects beside a triangle.
  pure subroutine clear_padding(n, rows, x)
    integer, intent(in) :: n, rows
    real(dp), intent(inout) :: x(lanes, rows, rows)

    integer :: j

    do j = 1, rows, 2
      x(:, j, j + 1) = 0
    end do
    do j = 1, merge(rows, 0, rows > n)
      x(:, rows, j) = 0
    end do
  end subroutine clear_padding

end module lane_input
