!> The exact likelihood of a regression with ARMA errors, maximized over β and σ².
!>
!> With P, M, W and Δ = C'C as in van der Leeuw (1992), the whitened residuals are those of
!> the regression of [0; M⁻¹Py] on [C, 0; M⁻¹W, M⁻¹PX], and |V| = |Δ + (M⁻¹W)'M⁻¹W| / |Δ|.
!> C comes straight from the partial autocorrelations, so nothing cancels near a unit root.
module arma_profile
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use arma_recursions, only: max_order, levinson, levinson_adjoint, inverse_filter, dot
  implicit none (type, external)
  private
  public :: regression, profile

  type :: regression
    integer :: n, columns, p, q, r  !< r = max(p, q)
    real(dp) :: edge  !< the largest inverse hyperbolic tangent of a partial autocorrelation
    real(dp) :: negligible  !< the size below which a filter's response counts as zero
  end type regression

contains

  !> Minus the log-likelihood an observation, but for a constant; huge where it is undefined.
  subroutine profile(model, data, point, with_gradient, value, gradient, basis, adjoint, triangle)
    type(regression), intent(in) :: model
    real(dp), intent(in) :: data(model%n, model%columns)  !< X, then y
    !> inverse hyperbolic tangents of the AR partial autocorrelations, then MA coefficients
    real(dp), intent(in) :: point(model%p + model%q)
    logical, intent(in) :: with_gradient
    real(dp), intent(out) :: value, gradient(model%p + model%q)
    !> workspaces: the QR factors of the regression, and the series of the gradient
    real(dp), intent(out) :: basis(1 - model%r:model%n, model%r + model%columns)
    real(dp), intent(out) :: adjoint(1 - model%r:model%n, model%r + 2)
    real(dp), intent(out) :: triangle(model%r + model%columns, model%r + model%columns)

    real(dp) :: partial(max_order), secant(max_order), row_scale(max_order + 1)
    real(dp) :: filters(0:max_order, 0:max_order), a(0:max_order), b(0:max_order), log_det
    integer :: n, p, q, r, last, memory, j

    n = model%n
    p = model%p
    q = model%q
    r = model%r
    last = r + model%columns
    value = huge(value)
    gradient = 0
    if (.not. all(abs(point(:p)) <= model%edge)) return

    partial(:r) = 0
    secant(:r) = 1
    do j = 1, p
      partial(j) = tanh(point(j))
      secant(j) = 1/cosh(point(j))
    end do
    call levinson(r, partial, filters)
    a(:r) = filters(:r, r)
    b(:r) = 0
    b(0) = 1
    b(1:q) = point(p + 1:)
    row_scale(r + 1) = 1
    do j = r, 1, -1
      row_scale(j) = row_scale(j + 1)*secant(j)
    end do

    call fill_presample_columns()
    call fill_data_columns()
    if (.not. orthonormalized()) return
    log_det = 0
    do j = 1, r
      log_det = log_det + log(triangle(j, j)/row_scale(j))
    end do
    value = log(triangle(last, last)) + log_det/n
    if (with_gradient) call differentiate()

  contains

    !> [C; M⁻¹W], as far as row `memory`, where it has died out.
    subroutine fill_presample_columns()
      integer, parameter :: stretch = 64
      integer :: i, j, first

      do j = 1, r
        basis(1 - r:0, j) = 0
        do i = 1, r
          basis(i, j) = a(i - 1)*b(r + 1 - j) - b(i - 1)*a(r + 1 - j)
        end do
        if (j > 1) basis(2:r, j) = basis(2:r, j) + basis(1:r - 1, j - 1)
      end do
      memory = r
      call inverse_filter(q, b, basis(:, :r), r + 1, 2*r, 1)
      do while (q > 0 .and. memory < n)
        if (all(abs(basis(memory - q + 1:memory, :r)) < model%negligible)) exit
        first = memory + 1
        memory = min(n, memory + stretch)
        basis(first:memory, :r) = 0
        call inverse_filter(q, b, basis(:, :r), r + first, r + memory, 1)
      end do
      do j = 1, r
        do i = j, r
          basis(i - r, j) = row_scale(i)*filters(i - j, i - 1)
        end do
      end do
    end subroutine fill_presample_columns

    !> [0; M⁻¹P data]. The offset keeps the response to a dummy from becoming subnormal.
    subroutine fill_data_columns()
      integer :: j, lag

      do j = 1, model%columns
        basis(1 - r:0, r + j) = 0
        basis(1:, r + j) = data(:, j) + model%negligible
        do lag = 1, p
          basis(lag + 1:, r + j) = basis(lag + 1:, r + j) + a(lag)*data(:n - lag, j)
        end do
      end do
      call inverse_filter(q, b, basis(:, r + 1:), r + 1, r + n, 1)
    end subroutine fill_data_columns

    !> Modified Gram-Schmidt, whose residuals are as accurate as Householder's.
    logical function orthonormalized()
      real(dp) :: length, coordinate
      integer :: i, j, row, rows

      orthonormalized = .false.
      do i = 1, last
        rows = merge(memory, n, i <= r)
        length = sqrt(dot(r + rows, basis(:, i), basis(:, i)))
        if (.not. (length > 0 .and. length < huge(length))) return
        triangle(i, i) = length
        basis(:rows, i) = basis(:rows, i)*(1/length)
        do j = i + 1, last
          coordinate = dot(r + rows, basis(:, i), basis(:, j))
          triangle(i, j) = coordinate
          do row = 1 - r, rows
            basis(row, j) = basis(row, j) - coordinate*basis(row, i)
          end do
        end do
      end do
      orthonormalized = .true.
    end function orthonormalized

    !> Reverse-mode differentiation; `on_x` is the derivative of the value in x.
    subroutine differentiate()
      real(dp) :: on_blocks(1 - max_order:max_order, max_order)  !< in C, above that in W
      real(dp) :: on_filters(0:max_order, 0:max_order), on_a(0:max_order), on_b(0:max_order)
      real(dp) :: on_partial(max_order), on_log_secant
      integer :: i, j, errors, back

      ! The triangle's last column becomes the combination of columns that is the last of `basis`.
      triangle(:last - 1, last) = -triangle(:last - 1, last)/triangle(last, last)
      triangle(last, last) = 1/triangle(last, last)
      do j = last - 1, 1, -1
        triangle(j, last) = triangle(j, last)/triangle(j, j)
        triangle(:j - 1, last) = triangle(:j - 1, last) - triangle(j, last)*triangle(:j - 1, j)
      end do
      back = r + 1
      errors = r + 2
      adjoint(1:, errors) = 0
      do j = 1, model%columns
        adjoint(1:, errors) = adjoint(1:, errors) + triangle(r + j, last)*data(:, j)
      end do
      adjoint(:memory, :r) = basis(:memory, :r)*(1.0_dp/n)
      adjoint(:, back) = basis(:, last) + model%negligible
      call inverse_filter(q, b, adjoint(:, :r), r + memory, r + 1, -1)
      call inverse_filter(q, b, adjoint(:, back:back), r + n, r + 1, -1)

      on_a(:r) = 0
      on_b(:r) = 0
      do i = 1, p
        on_a(i) = dot(n - i, adjoint(i + 1:, back), adjoint(1:, errors))
      end do
      do i = 1, q
        on_b(i) = -dot(n - i, adjoint(i + 1:, back), basis(1:, last))
        do j = 1, r
          on_b(i) = on_b(i) - dot(memory - i, adjoint(i + 1:, j), basis(1:, j))
        end do
      end do

      do j = r, 1, -1
        on_blocks(1 - r:r, j) = adjoint(:r, j)
        do i = j + 1, r
          on_blocks(1 - r:r, j) = on_blocks(1 - r:r, j) - triangle(j, i)*on_blocks(1 - r:r, i)
        end do
        on_blocks(1 - r:r, j) = on_blocks(1 - r:r, j)/triangle(j, j)
      end do
      do j = r, 1, -1
        on_blocks(1 - r:r, j) = on_blocks(1 - r:r, j) + triangle(j, last)*adjoint(:r, back)
        if (j < r) on_blocks(1:r - 1, j) = on_blocks(1:r - 1, j) + on_blocks(2:r, j + 1)
        do i = 1, r
          on_a(i - 1) = on_a(i - 1) + on_blocks(i, j)*b(r + 1 - j)
          on_b(i - 1) = on_b(i - 1) - on_blocks(i, j)*a(r + 1 - j)
          on_a(r + 1 - j) = on_a(r + 1 - j) - on_blocks(i, j)*b(i - 1)
          on_b(r + 1 - j) = on_b(r + 1 - j) + on_blocks(i, j)*a(i - 1)
        end do
      end do
      gradient(p + 1:) = on_b(1:q)

      on_log_secant = 0
      do i = 1, p
        do j = 1, i
          on_filters(i - j, i - 1) = row_scale(i)*on_blocks(i - r, j)
        end do
        on_log_secant = on_log_secant + dot(i, on_filters(:, i - 1), filters(:, i - 1)) - 1.0_dp/n
        gradient(i) = -partial(i)*on_log_secant
      end do
      ! Beyond order p, each row of C repeats the AR polynomial.
      on_filters(:p, p) = on_a(:p)
      do i = p + 1, r
        on_filters(:p, p) = on_filters(:p, p) + on_blocks(i - r, i:i - p:-1)
      end do
      call levinson_adjoint(p, partial, filters, on_filters, on_partial)
      gradient(:p) = gradient(:p) + on_partial(:p)*secant(:p)**2
    end subroutine differentiate

  end subroutine profile

end module arma_profile
