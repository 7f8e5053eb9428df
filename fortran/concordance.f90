! D(j, k), the sum over cross-group pairs of sign(x - y) at time j times sign(x - y) at time k.
!
! For a subject of x let f(A) be the sum of its signs at time k against a set A of subjects of y.
! Its share of D is f(below it at j) - f(above it at j), which equals
!   f(below) + f(below or tied) - f(all).
! One pass up time j therefore adds the subjects of y to a counting tree over the values of
! time k, and asks the tree on behalf of the subjects of x. The cost is O(n log n) a pair of times.
!
! The tree has 16 children a node, and each node holds the running totals of its children. A
! query reads one number a level; an insertion adds one row of steps a level, without branches.
!
! Status: status_ok, status_no_memory.
module rmnp2_concordance
   use rmnp2_base, only: i8, i32, i64, status_ok, status_no_memory
   use rmnp2_ranks, only: count_run
   implicit none (type, external)
   private
   public :: concordance

   integer(i32), parameter :: digit_bits = 4, width = 2**digit_bits, max_levels = 8

   ! A window of `width` entries that starts at -d is 1 exactly at the children after child d.
   integer(i32), parameter :: steps(-width:width - 1) = [spread(0, 1, width + 1), &
                                                         spread(1, 1, width - 1)]

   ! The subjects observed at one time, by group, in ascending order.
   type :: queues
      integer(i32), allocatable :: x(:), y(:)
      integer(i32), allocatable :: below(:), reach(:)  ! for each x: how many y are <, and <=
      integer(i32) :: count_x = 0, count_y = 0
   end type queues

contains

   ! Fills the lower triangle of d, diagonal included.
   subroutine concordance(order, closes, seen, group, d, status)
      integer(i32), intent(in), contiguous :: order(:, :), seen(:)
      integer(i8), intent(in), contiguous :: closes(:, :), group(:)
      integer(i64), intent(out), contiguous :: d(:, :)
      integer(i32), intent(out) :: status

      type(queues) :: queue
      integer(i32), allocatable :: code(:, :), tree(:), code_x(:), code_y(:)
      integer(i32) :: distinct(size(seen)), n, j, k

      n = size(group)
      allocate (code(n, size(seen)), tree(0:n + n/8 + 2*width*max_levels), code_x(n), code_y(n), &
                queue%x(n), queue%y(n), queue%below(n), queue%reach(n), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if

      do j = 1, size(seen)
         call line_up(order(:seen(j), j), closes(:, j), group, queue, code(:, j), distinct(j))
         associate (mx => queue%count_x, my => queue%count_y)
            d(j, j) = int(mx, i64)*my - sum(int(queue%reach(:mx) - queue%below(:mx), i64))
            do k = 1, j - 1
               call gather(code(:, k), queue%x(:mx), code_x)
               call gather(code(:, k), queue%y(:my), code_y)
               call sweep(queue, code_x(:mx), code_y(:my), distinct(k), tree, d(j, k))
            end do
         end associate
      end do
   end subroutine concordance

   ! Split one time point into its queues, and code each value against the distinct values of y:
   ! 0 if missing, 2 r + 1 if it equals the r-th of them, 2 r if it lies just below the r-th.
   pure subroutine line_up(order, closes, group, queue, code, distinct)
      integer(i32), intent(in), contiguous :: order(:)
      integer(i8), intent(in), contiguous :: closes(:), group(:)
      type(queues), intent(inout) :: queue
      integer(i32), intent(out), contiguous :: code(:)
      integer(i32), intent(out) :: distinct

      integer(i32) :: first, last, count_x, count_y, p, mx, my, below, has_y, subject

      code = 0
      distinct = 0
      mx = 0
      my = 0
      first = 1
      do while (first <= size(order))
         call count_run(order, closes, group, first, last, count_x, count_y)
         has_y = min(count_y, 1)
         below = my
         do p = first, last
            ! Write to both queues and advance one, which saves a branch on the group.
            subject = order(p)
            code(subject) = 2*(distinct + 1) + has_y
            queue%x(mx + 1) = subject
            queue%below(mx + 1) = below
            queue%reach(mx + 1) = below + count_y
            queue%y(my + 1) = subject
            mx = mx + 1 - group(subject)
            my = my + group(subject)
         end do
         distinct = distinct + has_y
         first = last + 1
      end do
      queue%count_x = mx
      queue%count_y = my
   end subroutine line_up

   pure subroutine gather(code, subjects, picked)
      integer(i32), intent(in), contiguous :: code(:), subjects(:)
      integer(i32), intent(inout), contiguous :: picked(:)

      integer(i32) :: p

      do p = 1, size(subjects)
         picked(p) = code(subjects(p))
      end do
   end subroutine gather

   pure subroutine sweep(queue, code_x, code_y, distinct, tree, total)
      type(queues), intent(in) :: queue                            ! of time j
      integer(i32), intent(in), contiguous :: code_x(:), code_y(:)  ! of time k, in queue order
      integer(i32), intent(in) :: distinct                         ! values of y at time k
      integer(i32), intent(inout), contiguous :: tree(0:)
      integer(i64), intent(out) :: total

      integer(i32) :: start(0:max_levels), levels, added, held, first, last, p

      ! Level l counts by the l-th hexadecimal digit of the rank, from the right.
      levels = 0
      start(0) = 0
      do while (shiftr(distinct + 1, digit_bits*levels) > 0)
         start(levels + 1) = start(levels) &
                             + width*(shiftr(distinct + 1, digit_bits*(levels + 1)) + 1)
         levels = levels + 1
      end do
      tree(:start(levels) - 1) = 0

      total = 0
      added = 0
      held = 0
      first = 1
      do while (first <= size(code_x))
         call add_through(queue%below(first), tree, added, held)
         if (queue%reach(first) == added) then
            total = total + 2*signs(code_x(first))
            first = first + 1
         else
            ! A run that is tied with subjects of y asks before and after they are added.
            last = first
            do while (last < size(code_x))
               if (queue%below(last + 1) /= added) exit
               last = last + 1
            end do
            do p = first, last
               total = total + signs(code_x(p))
            end do
            call add_through(queue%reach(first), tree, added, held)
            do p = first, last
               total = total + signs(code_x(p))
            end do
            first = last + 1
         end if
      end do
      call add_through(size(code_y), tree, added, held)
      do p = 1, size(code_x)
         total = total - signs(code_x(p))
      end do

   contains

      pure subroutine add_through(place, counts, done, observed)
         integer(i32), intent(in) :: place
         integer(i32), intent(inout), contiguous :: counts(0:)
         integer(i32), intent(inout) :: done, observed

         integer(i32) :: q, level, rank, digit, node

         do q = done + 1, place
            rank = shiftr(code_y(q), 1)
            if (rank == 0) cycle
            observed = observed + 1
            do level = 0, levels - 1
               digit = iand(rank, width - 1)
               node = start(level) + rank - digit
               counts(node:node + width - 1) = counts(node:node + width - 1) &
                                               + steps(-digit:width - 1 - digit)
               rank = shiftr(rank, digit_bits)
            end do
         end do
         done = place
      end subroutine add_through

      ! f(the subjects in the tree) = (those below) + (those below or tied) - (all of them).
      pure integer(i32) function signs(code)
         integer(i32), intent(in) :: code

         integer(i32) :: level, low, high

         low = shiftr(code, 1)
         high = low + iand(code, 1)
         signs = -held*min(code, 1)
         do level = 0, levels - 1
            signs = signs + tree(start(level) + low) + tree(start(level) + high)
            low = shiftr(low, digit_bits)
            high = shiftr(high, digit_bits)
         end do
      end function signs
   end subroutine sweep
end module rmnp2_concordance
