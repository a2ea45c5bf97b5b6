!> The order of a multifrontal elimination, and its division into fronts.
module front_plan
  use, intrinsic :: iso_fortran_env, only: int64
  use lane_elimination, only: before_column
  implicit none (type, external)
  private
  public :: postorder, plan_fronts, front_entries

contains

  !> The entries of a front with `rows` variables, bordered below by `width` rows of V'.
  pure integer(int64) function front_entries(rows, width)
    integer, intent(in) :: rows, width

    front_entries = before_column(rows + width, rows) + rows + width
  end function front_entries

  !> The variables in an order that keeps each subtree together, with its root last.
  pure subroutine postorder(parent, n, order, sizes, next)
    integer, intent(in) :: n, parent(0:n - 1)
    integer, intent(out) :: order(n)
    integer, intent(out) :: sizes(-1:n - 1), next(-1:n - 1)  !< workspace
    integer :: j

    sizes = 1
    do j = 0, n - 1
      sizes(parent(j)) = sizes(parent(j)) + sizes(j)
    end do
    next(-1) = n
    do j = n - 1, 0, -1
      order(next(parent(j))) = j
      next(j) = next(parent(j)) - 1
      next(parent(j)) = next(parent(j)) - sizes(j)
    end do
  end subroutine postorder

  !> Join each variable to its parent's front where that adds few zeros, and size the stacks.
  !>
  !> Front f eliminates order(last(f - 1) + 1 : last(f)), and takes the top children(f) blocks
  !> off the stack. Every front but a root leaves one block there.
  pure subroutine plan_fronts(parent, counts, order, n, width, fronts, last, children, &
                              most_rows, most_entries, most_indices, front_of, below)
    integer, intent(in) :: n, width, parent(0:n - 1), counts(0:n - 1), order(n)
    integer, intent(out) :: fronts, last(0:n), children(n), most_rows
    integer(int64), intent(out) :: most_entries, most_indices
    integer, intent(out) :: front_of(0:n - 1), below(n)  !< workspace
    integer(int64) :: zeros, entries, indices
    integer :: at, j, pivots, rows, f, depth, child

    fronts = 0
    last(0) = 0
    zeros = 0
    do at = 1, n
      j = order(at)
      front_of(j) = fronts + 1
      pivots = at - last(fronts)
      if (at < n) then
        if (parent(j) == order(at + 1)) then
          zeros = zeros + int(pivots, int64)*(counts(parent(j)) + 1 - counts(j))
          if (zeros <= 8 + int(pivots, int64)*(counts(j) + width)/6) cycle
        end if
      end if
      fronts = fronts + 1
      last(fronts) = at
      zeros = 0
    end do

    children(:fronts) = 0
    most_rows = 0
    most_entries = 0
    most_indices = 0
    entries = 0
    indices = 0
    depth = 0
    do f = 1, fronts
      j = order(last(f))
      rows = last(f) - last(f - 1) + counts(j) - 1
      most_rows = max(most_rows, rows)
      most_entries = max(most_entries, entries + front_entries(rows, width))
      most_indices = max(most_indices, indices + rows)
      do child = 1, children(f)
        entries = entries - front_entries(below(depth), width)
        indices = indices - below(depth)
        depth = depth - 1
      end do
      if (parent(j) < 0) cycle
      children(front_of(parent(j))) = children(front_of(parent(j))) + 1
      depth = depth + 1
      below(depth) = counts(j) - 1
      entries = entries + front_entries(below(depth), width)
      indices = indices + below(depth)
    end do
  end subroutine plan_fronts

end module front_plan
