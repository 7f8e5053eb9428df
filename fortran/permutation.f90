! The test statistics of many permutations of one ranking.
!
! Each permutation gets its own covariance. One rule covers the singular and the indefinite
! ones, and since it looks at nothing but the permuted data, the test stays valid:
!   a time point whose variance is not positive takes the variance of the Wilcoxon test, and
!   is uncorrelated with the rest; whatever is still undefined contributes zero.
! So the omnibus statistic and the optimal weights use the time points that CHOL keeps, and a z
! without a variance is 0.
!
! Status: status_ok, status_no_memory.
module rmnp2_permutation
   use rmnp2_base, only: dp, i8, i32, lanes, method_wei_lachin, status_ok, status_no_memory
   use rmnp2_inference, only: combine, standardize
   use rmnp2_methods, only: moments, statistic_scale
   use rmnp2_ranks, only: count_run, count_second
   use rmnp2_wei_lachin, only: wei_lachin_lanes
   implicit none (type, external)
   private
   public :: permute

contains

   subroutine permute(method, order, closes, seen, groups, results, statistics, covariance, &
                      irregular, status)
      integer(i32), intent(in) :: method
      integer(i32), intent(in), contiguous :: order(:, :), seen(:)
      integer(i8), intent(in), contiguous :: closes(:, :)
      integer(i8), intent(in), contiguous :: groups(:, :)  ! one permutation a column
      ! One permutation a column: the omnibus statistic, z of the three combinations, z of each time
      real(dp), intent(out), contiguous :: results(:, :)
      ! Of the last permutation, after the rule
      real(dp), intent(out), contiguous :: statistics(:), covariance(:, :)
      integer(i32), intent(out) :: irregular  ! how many permutations needed the rule
      integer(i32), intent(out) :: status

      real(dp), allocatable :: in_y(:, :), residuals(:, :, :)
      real(dp), allocatable :: lane_statistics(:, :), lane_covariances(:, :, :)
      real(dp) :: weights(size(seen), 3), statistic, variance
      integer(i32) :: kept(size(seen)), n, t, b, j, rank, lane, in_lanes
      logical :: repaired

      n = size(groups, 1)
      t = size(seen)
      irregular = 0
      in_lanes = 0  ! the first so many permutations are taken side by side
      if (method == method_wei_lachin) in_lanes = lanes*(size(groups, 2)/lanes)
      if (in_lanes > 0) then
         allocate (in_y(lanes, n), residuals(n, t, lanes), lane_statistics(t, lanes), &
                   lane_covariances(t, t, lanes), stat=status)
         if (status /= status_ok) then
            status = status_no_memory
            return
         end if
         residuals(:, :, :) = 0
      end if

      do b = 1, size(groups, 2)
         if (b <= in_lanes) then
            lane = mod(b - 1, lanes) + 1
            if (lane == 1) then
               call wei_lachin_lanes(order, closes, seen, groups(:, b:b + lanes - 1), in_y, &
                                     residuals, lane_statistics, lane_covariances)
            end if
            statistics = lane_statistics(:, lane)
            covariance = lane_covariances(:, :, lane)
         else
            call moments(method, order, closes, seen, groups(:, b), statistics, covariance, status)
            if (status == status_no_memory) return
         end if
         repaired = .false.
         do j = 1, t
            if (covariance(j, j) > 0) cycle
            repaired = .true.
            covariance(:, j) = 0
            covariance(j, :) = 0
            covariance(j, j) = wilcoxon_variance(method, order(:seen(j), j), closes(:, j), &
                                                 groups(:, b))
         end do

         call standardize(statistics, covariance, results(5:, b), results(1, b), weights, kept, &
                          rank, status)
         if (status == status_no_memory) return
         do j = 1, 3
            call combine(statistics, covariance, weights(:, j), statistic, variance, &
                         results(1 + j, b))
         end do
         do j = 2, 4 + t
            if (.not. abs(results(j, b)) > 0) results(j, b) = 0
         end do
         if (repaired .or. rank < t) irregular = irregular + 1
      end do
      status = status_ok
   end subroutine permute

   ! The variance of a time's statistic over all permutations with these observed counts.
   pure real(dp) function wilcoxon_variance(method, order, closes, group)
      integer(i32), intent(in) :: method
      integer(i32), intent(in), contiguous :: order(:)
      integer(i8), intent(in), contiguous :: closes(:), group(:)

      real(dp) :: squares
      integer(i32) :: m, m2, n2, first, last, count_x, count_y

      m = size(order)
      squares = 0
      first = 1
      do while (first <= m)
         call count_run(order, closes, group, first, last, count_x, count_y)
         squares = squares + (count_x + count_y)*real((first - 1) - (m - last), dp)**2
         first = last + 1
      end do
      m2 = count_second(order, group)
      n2 = count(group /= 0_i8)
      wilcoxon_variance = squares*m2*(m - m2)/max(real(m, dp)*(m - 1), 1.0_dp) &
                          *statistic_scale(method, size(group) - n2, n2)**2
   end function wilcoxon_variance
end module rmnp2_permutation
