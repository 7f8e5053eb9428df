! The estimates and residuals of placements.f90, for several permutations side by side.
!
! The first dimension of an array runs over those permutations, so that the compiler can use vector
! instructions, and no loop branches on the groups. Every score is doubled here.
!
! Let U be the sum of a subject's scores against all of its stratum, as if it were in x, and E the
! same sum against those of y. Then S is E for a subject of x, and E - U for one of y, and the
! scores of a stratum's pairs add up to minus the sum of U over y. U does not depend on the groups.
! In a ranked column, E follows from a running count of y. In a numeric one, with m values in the
! stratum and b of them in y, E = (b U - the sum of U over y) / m.
!
! Status: status_ok, status_no_memory.
module rmnp2_lanes
   use rmnp2_base, only: dp, i8, i32, lanes, status_ok, status_no_memory
   implicit none (type, external)
   private
   public :: sort_by_stratum, lane_residuals, lane_dot

   ! The observed values of a column, sorted by stratum and then by value.
   type, public :: sorted_column
      logical :: ranked = .true.
      integer(i32), allocatable :: subject(:)  ! in each place
      integer(i32), allocatable :: edge(:)     ! stratum s has the places edge(s - 1) + 1 to edge(s)
      integer(i32), allocatable :: below(:), reach(:)  ! place p is tied with below + 1 to reach
      real(dp), allocatable :: u(:)
   end type sorted_column

contains

   ! Sort one column of a ranking, once for all permutations. It is numeric if `numbers` is given.
   pure subroutine sort_by_stratum(order, closes, stratum, column, status, numbers)
      integer(i32), intent(in), contiguous :: order(:)    ! the observed subjects, ascending
      integer(i8), intent(in), contiguous :: closes(:)
      integer(i32), intent(in), contiguous :: stratum(:)  ! of each subject, from 0
      type(sorted_column), intent(out) :: column
      integer(i32), intent(out) :: status
      real(dp), intent(in), optional :: numbers(:)        ! of each subject

      integer(i32), allocatable :: filled(:), run(:)
      real(dp) :: total
      integer(i32) :: m, strata, s, p, runs, start, last

      m = size(order)
      strata = maxval(stratum) + 1
      allocate (column%subject(m), column%below(m), column%reach(m), column%u(m), &
                column%edge(0:strata), filled(0:strata), run(m), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if
      column%ranked = .not. present(numbers)

      ! A counting sort, which keeps the order within each stratum.
      column%edge(:) = 0
      do p = 1, m
         s = stratum(order(p)) + 1
         column%edge(s) = column%edge(s) + 1
      end do
      do s = 1, strata
         column%edge(s) = column%edge(s) + column%edge(s - 1)
      end do
      filled(:) = column%edge
      runs = 0
      do p = 1, m
         s = stratum(order(p))
         filled(s) = filled(s) + 1
         column%subject(filled(s)) = order(p)
         run(filled(s)) = runs
         runs = runs + closes(p)
      end do

      do s = 1, strata
         start = column%edge(s - 1)
         last = column%edge(s)
         if (start == last) cycle
         column%below(start + 1) = start
         do p = start + 2, last
            column%below(p) = merge(column%below(p - 1), p - 1, run(p) == run(p - 1))
         end do
         column%reach(last) = last
         do p = last - 1, start + 1, -1
            column%reach(p) = merge(column%reach(p + 1), p, run(p) == run(p + 1))
         end do

         total = 0
         do p = start + 1, last
            if (column%ranked) then
               column%u(p) = (column%below(p) - start) - (last - column%reach(p))
            else
               column%u(p) = 2*numbers(column%subject(p))
               total = total + column%u(p)
            end if
         end do
         if (.not. column%ranked) then
            column%u(start + 1:last) = (last - start)*column%u(start + 1:last) - total
         end if
      end do
   end subroutine sort_by_stratum

   pure subroutine lane_residuals(column, n, in_y, plain, y_up_to, u_of_y, estimate, pairs, &
                                  residual)
      type(sorted_column), intent(in) :: column
      integer(i32), intent(in) :: n
      real(dp), intent(in) :: in_y(lanes, n)  ! 0 for a subject of x, 1 for one of y
      logical, intent(in) :: plain            ! there are neither strata nor covariates
      ! Work space: how many y there are up to each place; the sum of U over y in each stratum
      real(dp), intent(out) :: y_up_to(lanes, 0:n), u_of_y(lanes, size(column%edge) - 1)
      real(dp), intent(out) :: estimate(lanes), pairs(lanes)
      real(dp), intent(inout) :: residual(lanes, n)  ! it is left alone where a value is missing

      real(dp), dimension(lanes) :: a, b, count_y, sum_u, paired_x, paired_y, total_weight, scale
      real(dp), dimension(lanes) :: factor, offset, offset_y, slope
      real(dp) :: weight
      integer(i32) :: s, p, i, start, last

      count_y = 0
      y_up_to(:, 0) = 0
      paired_x = 0
      paired_y = 0
      pairs = 0
      total_weight = 0
      estimate = 0
      do s = 1, size(u_of_y, 2)
         start = column%edge(s - 1)
         last = column%edge(s)
         if (start == last) cycle
         sum_u = 0
         do p = start + 1, last
            count_y = count_y + in_y(:, column%subject(p))
            sum_u = sum_u + in_y(:, column%subject(p))*column%u(p)
            y_up_to(:, p) = count_y
         end do
         u_of_y(:, s) = sum_u
         b = count_y - y_up_to(:, start)
         a = last - start - b
         paired_x = paired_x + a*min(b, 1.0_dp)
         paired_y = paired_y + b*min(a, 1.0_dp)
         pairs = pairs + a*b
         weight = pair_weight(column, last - start)
         total_weight = total_weight + weight*a*b
         estimate = estimate - weight*sum_u*min(a, b, 1.0_dp)
      end do

      ! The scale is 0 in a permutation that has under two paired values in a group.
      scale = merge(0.5_dp, 0.0_dp, min(paired_x, paired_y) >= 2)/max(total_weight, tiny(weight))
      estimate = estimate*scale

      do s = 1, size(u_of_y, 2)
         start = column%edge(s - 1)
         last = column%edge(s)
         if (start == last) cycle
         b = y_up_to(:, last) - y_up_to(:, start)
         a = last - start - b
         factor = pair_weight(column, last - start)*scale*min(a, b, 1.0_dp)
         offset_y = 2*(a - b)*estimate
         if (column%ranked) then
            offset = y_up_to(:, start) + y_up_to(:, last) + 2*b*estimate
         else
            offset = u_of_y(:, s)/(last - start) + 2*b*estimate
         end if

         if (plain) then  ! each group has a factor of its own
            slope = factor*sqrt(b/max(b - 1, 1.0_dp))
            factor = factor*sqrt(a/max(a - 1, 1.0_dp))
            slope = slope - factor
            do p = start + 1, last
               i = column%subject(p)
               residual(:, i) = (y_up_to(:, column%below(p)) + y_up_to(:, column%reach(p)) &
                                 - offset - in_y(:, i)*(column%u(p) + offset_y)) &
                                *(factor + in_y(:, i)*slope)
            end do
         else if (column%ranked) then
            factor = factor*sqrt(n/(n - 1.0_dp))
            do p = start + 1, last
               i = column%subject(p)
               residual(:, i) = (y_up_to(:, column%below(p)) + y_up_to(:, column%reach(p)) &
                                 - offset - in_y(:, i)*(column%u(p) + offset_y))*factor
            end do
         else
            factor = factor*sqrt(n/(n - 1.0_dp))
            slope = b/(last - start)
            do p = start + 1, last
               i = column%subject(p)
               residual(:, i) = (slope*column%u(p) &
                                 - offset - in_y(:, i)*(column%u(p) + offset_y))*factor
            end do
         end if
      end do
   end subroutine lane_residuals

   ! The weight k of each pair in a stratum of m values.
   pure real(dp) function pair_weight(column, m)
      type(sorted_column), intent(in) :: column
      integer(i32), intent(in) :: m

      pair_weight = 1.0_dp/(m + merge(1, 0, column%ranked))
   end function pair_weight

   ! The sum over the subjects of a times b, in each permutation.
   pure subroutine lane_dot(n, a, b, total)
      integer(i32), intent(in) :: n
      real(dp), intent(in) :: a(lanes, n), b(lanes, n)
      real(dp), intent(out) :: total(lanes)

      integer(i32) :: i

      total = 0
      do i = 1, n
         total = total + a(:, i)*b(:, i)
      end do
   end subroutine lane_dot
end module rmnp2_lanes
