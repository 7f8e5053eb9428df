! The Wei-Lachin statistics and their covariance, from a ranking.
! Wei and Lachin (1984), Theorem 1, with the sign kernel: equation (1) of Davis's paper on RMNP2.
!
! With S(j) the sum of sign(x - y) over the cross-group pairs observed at time j,
!   W(j) = S(j) / n^1.5.
! For an observed value v let own(v) and other(v) count the values >= v at that time in its own
! and in the other group. Its residual is
!   r = other(v) - sum of other(u) / own(u) over the values u <= v of its own group,
! and 0 where the value is missing. The covariance is R'R / n^3.
!
! A variance that is zero in theory is exactly zero here: it needs own(u) to equal the length of
! the run of u, or other(u) = 0, and the quotient is then exact.
!
! Status: status_ok, status_no_memory.
module rmnp2_wei_lachin
   use rmnp2_base, only: dp, i8, i32, i64, lanes, status_ok, status_no_memory
   use rmnp2_ranks, only: count_run, count_second
   implicit none (type, external)
   private
   public :: wei_lachin, wei_lachin_lanes, wei_lachin_scale

   integer(i32), parameter :: block_rows = 1024  ! subjects whose residuals stay in cache together

contains

   ! W(j) / S(j).
   pure real(dp) function wei_lachin_scale(n)
      integer(i32), intent(in) :: n

      wei_lachin_scale = 1/(n*sqrt(real(n, dp)))
   end function wei_lachin_scale

   subroutine wei_lachin(order, closes, seen, group, statistics, covariance, status)
      integer(i32), intent(in), contiguous :: order(:, :), seen(:)
      integer(i8), intent(in), contiguous :: closes(:, :)
      integer(i8), intent(in), contiguous :: group(:)  ! 0 for a subject of x, 1 for one of y
      real(dp), intent(out), contiguous :: statistics(:), covariance(:, :)
      integer(i32), intent(out) :: status

      real(dp), allocatable :: residual(:, :)
      integer(i64) :: score
      integer(i32) :: n, t, j

      n = size(group)
      t = size(seen)
      allocate (residual(n, t), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if

      do j = 1, t
         call sweep(order(:seen(j), j), closes(:, j), group, residual(:, j), score)
         statistics(j) = score*wei_lachin_scale(n)
      end do
      call cross_products(residual, covariance)
   end subroutine wei_lachin

   ! The same numbers, to the last bit, for several permutations side by side.
   pure subroutine wei_lachin_lanes(order, closes, seen, groups, in_y, residual, statistics, &
                                    covariances)
      integer(i32), intent(in), contiguous :: order(:, :), seen(:)
      integer(i8), intent(in), contiguous :: closes(:, :), groups(:, :)  ! subjects by lanes
      real(dp), intent(out) :: in_y(lanes, size(groups, 1))  ! work space
      ! Work space of subjects by times by lanes, which must be 0 where a value is missing
      real(dp), intent(inout), contiguous :: residual(:, :, :)
      real(dp), intent(out), contiguous :: statistics(:, :), covariances(:, :, :)  ! lanes last

      real(dp), dimension(lanes) :: left_x, left_y, count_x, count_y, sum_x, sum_y, score
      real(dp) :: value(lanes, 0:1)
      integer(i32) :: i, j, p, first, last, lane

      do i = 1, size(groups, 1)
         in_y(:, i) = groups(i, :lanes)
      end do
      do j = 1, size(seen)
         left_y = 0
         do p = 1, seen(j)
            left_y = left_y + in_y(:, order(p, j))
         end do
         left_x = seen(j) - left_y
         score = 0
         sum_x = 0
         sum_y = 0
         count_y = 0
         first = 1
         do last = 1, seen(j)
            count_y = count_y + in_y(:, order(last, j))
            if (closes(last, j) == 0_i8) cycle
            count_x = last - first + 1 - count_y
            sum_x = sum_x + (count_x*left_y)/max(left_x, 1.0_dp)
            sum_y = sum_y + (count_y*left_x)/max(left_y, 1.0_dp)
            value(:, 0) = left_y - sum_x
            value(:, 1) = left_x - sum_y
            do p = first, last
               i = order(p, j)
               do lane = 1, lanes
                  residual(i, j, lane) = value(lane, groups(i, lane))
               end do
            end do
            score = score + (count_y*left_x - count_x*left_y)
            left_x = left_x - count_x
            left_y = left_y - count_y
            count_y = 0
            first = last + 1
         end do
         statistics(j, :) = score*wei_lachin_scale(size(groups, 1))
      end do
      do lane = 1, lanes
         call cross_products(residual(:, :, lane), covariances(:, :, lane))
      end do
   end subroutine wei_lachin_lanes

   ! R'R / n^3.
   pure subroutine cross_products(residual, covariance)
      real(dp), intent(in), contiguous :: residual(:, :)
      real(dp), intent(out), contiguous :: covariance(:, :)

      integer(i32) :: n, t, j, k, first, last

      n = size(residual, 1)
      t = size(residual, 2)
      covariance = 0
      do first = 1, n, block_rows
         last = min(n, first + block_rows - 1)
         do k = 1, t
            do j = k, t
               covariance(j, k) = covariance(j, k) &
                                  + dot(residual(first:last, j), residual(first:last, k))
            end do
         end do
      end do
      do k = 1, t
         do j = k, t
            covariance(j, k) = covariance(j, k)/real(n, dp)**3
            covariance(k, j) = covariance(j, k)
         end do
      end do
   end subroutine cross_products

   ! The residuals and S of one time point, in one pass up the sorted values.
   pure subroutine sweep(order, closes, group, residual, score)
      integer(i32), intent(in), contiguous :: order(:)
      integer(i8), intent(in), contiguous :: closes(:), group(:)
      real(dp), intent(out), contiguous :: residual(:)
      integer(i64), intent(out) :: score

      real(dp) :: sum_x, sum_y, value(0:1)
      integer(i64) :: left_x, left_y  ! values of each group not below the current one
      integer(i32) :: first, last, count_x, count_y, p

      residual = 0
      score = 0
      sum_x = 0
      sum_y = 0
      left_y = count_second(order, group)
      left_x = size(order) - left_y
      first = 1
      do while (first <= size(order))
         call count_run(order, closes, group, first, last, count_x, count_y)
         sum_x = sum_x + real(count_x*left_y, dp)/max(left_x, 1_i64)
         sum_y = sum_y + real(count_y*left_x, dp)/max(left_y, 1_i64)
         value(0) = left_y - sum_x
         value(1) = left_x - sum_y
         do p = first, last
            residual(order(p)) = value(group(order(p)))
         end do
         score = score + count_y*left_x - count_x*left_y
         left_x = left_x - count_x
         left_y = left_y - count_y
         first = last + 1
      end do
   end subroutine sweep

   ! Four partial sums, so that the compiler may vectorise without reordering the arithmetic.
   pure real(dp) function dot(a, b)
      real(dp), intent(in), contiguous :: a(:), b(:)

      real(dp) :: partial(4)
      integer(i32) :: i, whole

      whole = size(a) - mod(size(a), 4)
      partial = 0
      do i = 1, whole, 4
         partial = partial + a(i:i + 3)*b(i:i + 3)
      end do
      dot = sum(partial) + sum(a(whole + 1:)*b(whole + 1:))
   end function dot
end module rmnp2_wei_lachin
