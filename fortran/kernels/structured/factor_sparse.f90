!> As factor_banded, for P and S of any pattern, by the multifrontal method.
!>
!> A front is the dense matrix of a few pivots and the variables that they touch, bordered by
!> the rows of V'. What remains of it after its pivots waits on a stack for the parent's front.
!> The factor is not stored, so the memory is that of the largest fronts.
! allow(procedure-not-in-module)
subroutine factor_sparse(points, indptr, indices, p_values, s_values, diagonal, pivots, parent, &
                         counts, columns, signs, logs, turns, corner, first_pivots, status, &
                         count, n, entries, width, terms)
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  use front_plan, only: postorder, plan_fronts, front_entries
  use lane_elimination, only: lanes, panel, before_column, first_aligned, split_points, &
                              subtract_products, eliminate
  use log_determinant, only: pivot_product, run_length, multiply_all, end_run, add_low_rank
  implicit none (type, external)
  integer, intent(in) :: count, n, entries, width, terms
  complex(dp), intent(in) :: points(count)
  integer, intent(in) :: indptr(0:n), indices(0:entries - 1)  !< both triangles, by rows, from 0
  real(dp), intent(in) :: p_values(0:entries - 1)  !< P without its diagonal
  real(dp), intent(in) :: s_values(0:entries - 1)
  real(dp), intent(in) :: diagonal(0:n - 1), pivots(0:n - 1)  !< of P
  integer, intent(in) :: parent(0:n - 1), counts(0:n - 1)  !< from elimination_tree
  real(dp), intent(in) :: columns(width, 0:n - 1), signs(terms)
  complex(dp), intent(out) :: logs(count), corner(count)
  integer, intent(out) :: turns(count)
  real(dp), intent(out) :: first_pivots(0:n - 1)  !< their real parts at the first point
  integer, intent(out) :: status  !< not 0 if memory ran out

  real(dp), allocatable, target :: storage(:)
  real(dp), pointer, contiguous, dimension(:, :, :) :: stack, x, y, gram, run_gram, excess
  integer, allocatable :: order(:), last(:), children(:), place(:), block_rows(:), variables(:)
  integer, allocatable :: child_places(:)
  real(dp) :: factor(lanes, 2)
  type(pivot_product) :: ratios
  integer(int64) :: most_entries, most_indices, used, listed, start, list_start, kept
  integer(int64) :: panel_entries, needed, next_free
  integer :: fronts, most_rows, f, own, rows, blocks, child, since_run, waiting, i

  ! allow(multiple-allocations-with-stat)
  allocate (order(n), last(0:n), children(n), place(0:n), block_rows(n + 1), stat=status)
  if (status /= 0) return
  call postorder(parent, n, order, place, block_rows)
  call plan_fronts(parent, counts, order, n, width, fronts, last, children, &
                   most_rows, most_entries, most_indices, place, block_rows)
  panel_entries = panel*(most_rows + width)
  needed = most_entries + 2*(panel_entries + front_entries(width, 0)) + panel
  ! allow(multiple-allocations-with-stat)
  allocate (variables(most_indices + 1), child_places(most_rows + width), &
            storage(2*lanes*(needed + 1)), stat=status)
  if (status /= 0) return
  next_free = first_aligned(storage)
  call take(stack, most_entries)
  call take(x, panel_entries)
  call take(y, panel_entries)
  call take(gram, front_entries(width, 0))
  call take(run_gram, front_entries(width, 0))
  call take(excess, int(panel, int64))
  call split_points(points, count, factor)
  gram = 0
  run_gram = 0
  place = 0
  used = 0
  listed = 0
  blocks = 0
  since_run = 0
  waiting = 0

  do f = 1, fronts
    own = last(f) - last(f - 1)
    rows = own + counts(order(last(f))) - 1
    call list_variables(order(last(f - 1) + 1:), variables(listed + 1:))
    call load_pivots(stack(:, :, used + 1:), variables(listed + 1:))
    start = used
    list_start = listed
    do child = 1, children(f)
      start = start - front_entries(block_rows(blocks), width)
      list_start = list_start - block_rows(blocks)
      call add_block(stack(:, :, used + 1:), stack(:, :, start + 1:), &
                     variables(list_start + 1:), block_rows(blocks), child_places)
      blocks = blocks - 1
    end do
    call eliminate_pivots(stack(:, :, used + 1:), variables(listed + 1:))

    do i = 1, rows
      place(variables(listed + i)) = 0
      if (i > own) variables(list_start + i - own) = variables(listed + i)
    end do
    kept = front_entries(rows - own, width)
    call move_down(stack(:, :, start + 1:), used - start + front_entries(rows, width) - kept, kept)
    used = start + kept
    listed = list_start + rows - own
    if (rows > own) then
      blocks = blocks + 1
      block_rows(blocks) = rows - own
    end if
  end do
  call multiply_all(ratios, excess, waiting)
  gram = gram + run_gram
  call add_low_rank(ratios, gram, width, signs, terms, factor, x, y, logs, turns, corner, count)

contains

  subroutine take(part, length)
    real(dp), pointer, contiguous, intent(out) :: part(:, :, :)
    integer(int64), intent(in) :: length

    part(1:lanes, 1:2, 1:length) => storage(next_free:)
    next_free = next_free + 2*lanes*length
  end subroutine take

  !> The pivots come first, and the rest as they are met; `place` becomes the inverse.
  subroutine list_variables(front_pivots, list)
    integer, intent(in) :: front_pivots(own)
    integer, intent(out) :: list(rows)
    integer(int64) :: top
    integer :: found, p, at, b

    found = 0
    do p = 1, own
      call meet(front_pivots(p), list, found)
    end do
    top = listed
    do b = blocks, blocks - children(f) + 1, -1
      top = top - block_rows(b)
      do p = 1, block_rows(b)
        call meet(variables(top + p), list, found)
      end do
    end do
    do p = 1, own
      do at = indptr(list(p)), indptr(list(p) + 1) - 1
        if (indices(at) > list(p)) call meet(indices(at), list, found)
      end do
    end do
  end subroutine list_variables

  subroutine meet(variable, list, found)
    integer, intent(in) :: variable
    integer, intent(inout) :: list(rows), found

    if (place(variable) /= 0) return
    found = found + 1
    list(found) = variable
    place(variable) = found
  end subroutine meet

  subroutine load_pivots(front, list)
    real(dp), intent(out) :: front(lanes, 2, front_entries(rows, width))
    integer, intent(in) :: list(rows)
    integer(int64) :: column, entry
    integer :: p, at, j

    front = 0
    do p = 1, own
      column = before_column(rows + width, p)
      do at = indptr(list(p)), indptr(list(p) + 1) - 1
        if (indices(at) < list(p)) cycle
        entry = column + place(indices(at))
        front(:, 1, entry) = p_values(at) + factor(:, 1)*s_values(at)
        front(:, 2, entry) = factor(:, 2)*s_values(at)
      end do
      do j = 1, width
        front(:, 1, column + rows + j) = columns(j, list(p))
      end do
    end do
  end subroutine load_pivots

  subroutine add_block(front, remainder, list, length, places)
    integer, intent(in) :: length, list(length)
    real(dp), intent(inout) :: front(2*lanes, front_entries(rows, width))
    real(dp), intent(in) :: remainder(2*lanes, front_entries(length, width))
    integer, intent(out) :: places(length + width)
    integer(int64) :: source, entry
    integer :: i, j

    do i = 1, length
      places(i) = place(list(i))
    end do
    do i = 1, width
      places(length + i) = rows + i
    end do
    source = 0
    do j = 1, length
      do i = j, length + width
        source = source + 1
        entry = min(places(i), places(j))
        entry = (entry - 1)*(2*(rows + width) - entry)/2 + max(places(i), places(j))
        front(:, entry) = front(:, entry) + remainder(:, source)
      end do
    end do
  end subroutine add_block

  subroutine eliminate_pivots(front, list)
    real(dp), intent(inout) :: front(lanes, 2, front_entries(rows, width))
    integer, intent(in) :: list(rows)
    real(dp) :: own_diagonal(panel)
    integer(int64) :: entry
    integer :: first, depth, p, j

    do first = 1, own, panel
      depth = min(panel, own - first + 1)
      do p = 1, depth
        own_diagonal(p) = diagonal(list(first + p - 1))
      end do
      call eliminate(front, rows + width, rows, first, depth, own_diagonal, x, y)
      call subtract_products(run_gram, width, 1, width, x(:, :, depth*rows + 1:), &
                             y(:, :, depth*rows + 1:), depth, depth)
      do p = first, first + depth - 1
        j = list(p)
        entry = before_column(rows + width, p) + p
        first_pivots(j) = diagonal(j) + front(1, 1, entry)
        call add_pivot(excess, front(:, :, entry), diagonal(j) - pivots(j), 1/pivots(j))
      end do
      since_run = since_run + depth
      if (since_run >= run_length) then
        since_run = 0
        call end_run(ratios)
        gram = gram + run_gram
        run_gram = 0
      end if
    end do
  end subroutine eliminate_pivots

  !> Ratios of pivots wait in `queue`, each less 1, until a panel of them can be multiplied.
  subroutine add_pivot(queue, entry, shift, reciprocal)
    real(dp), intent(inout) :: queue(lanes, 2, panel)
    real(dp), intent(in) :: entry(lanes, 2), shift, reciprocal

    waiting = waiting + 1
    queue(:, 1, waiting) = (entry(:, 1) + shift)*reciprocal
    queue(:, 2, waiting) = entry(:, 2)*reciprocal
    if (waiting == panel) then
      call multiply_all(ratios, queue, panel)
      waiting = 0
    end if
  end subroutine add_pivot

  subroutine move_down(part, distance, length)
    integer(int64), intent(in) :: distance, length
    real(dp), intent(inout) :: part(2*lanes, distance + length)
    real(dp) :: entry(2*lanes)
    integer(int64) :: at

    do at = 1, length
      entry = part(:, distance + at)
      part(:, at) = entry
    end do
  end subroutine move_down

end subroutine factor_sparse
