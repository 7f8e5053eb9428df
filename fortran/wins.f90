! Win probabilities within strata and adjusted for covariates, for one labelling or for many.
! Kawaguchi, Koch and Wang (2011).
!
! The columns of the ranking are the visits, then the ranked covariates, then the numeric ones.
! placements.f90 gives each column an estimate and residuals. With F and R those of the visits,
! and g and C those of the covariates, whose true value under randomization is 0,
!   beta = (C'C)^-1 C'R,   the adjusted estimates are F - beta'g,   their residuals R - C beta.
! Permutations are taken side by side (lanes.f90), and have the variances R'R - beta'C'R. One in
! which that difference cancels, or that is left over, is done alone, from its residuals.
! A covariate that the others determine in a labelling is left out of that labelling.
!
! Every estimate of a ranked column is a win probability minus 1/2.
!
! Status: status_ok, status_no_memory.
module rmnp2_wins
   use rmnp2_base, only: dp, i8, i32, lanes, status_ok, status_no_memory
   use rmnp2_lanes, only: lane_dot, lane_residuals, sort_by_stratum, sorted_column
   use rmnp2_placements, only: all_pairs, numeric_scores, ranked_scores, scores_to_residuals
   use rmnp2_symmetric, only: chol, chol_solve
   implicit none (type, external)
   private
   public :: win_residuals, permute_wins

   ! Covariates are at most 1 in size, so a variance below this is the rounding of a zero.
   real(dp), parameter :: no_variance = 1.0e-24_dp

   ! A difference under this share of its terms has lost too many digits.
   real(dp), parameter :: cancelled = 1.0e-4_dp

contains

   pure subroutine win_residuals(visits, order, closes, seen, numbers, stratum, group, &
                                 estimates, residuals, counts, status)
      integer(i32), intent(in) :: visits  ! how many of the columns
      integer(i32), intent(in), contiguous :: order(:, :), seen(:)
      integer(i8), intent(in), contiguous :: closes(:, :)
      real(dp), intent(in), contiguous :: numbers(:, :)  ! the values of the numeric columns
      integer(i32), intent(in), contiguous :: stratum(:)  ! of each subject, from 0
      integer(i8), intent(in), contiguous :: group(:)     ! 0 for x, 1 for y
      ! Of every column; those of the visits are adjusted
      real(dp), intent(out), contiguous :: estimates(:), residuals(:, :)
      real(dp), intent(out), contiguous :: counts(:, :)   ! as placements.f90 lists them
      integer(i32), intent(out) :: status

      integer(i32), allocatable :: cell(:), in_cell(:)
      real(dp), allocatable :: work(:)
      integer(i32) :: cells, last_ranked, j
      logical :: plain

      cells = 2*(maxval(stratum) + 1)
      allocate (cell(size(group)), in_cell(cells), work(cells), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if
      cell(:) = 2*stratum + group
      plain = cells == 2 .and. size(seen) == visits
      last_ranked = size(seen) - size(numbers, 2)

      do j = 1, size(seen)
         associate (observed => order(:seen(j), j))
            if (j <= last_ranked) then
               call ranked_scores(observed, closes(:, j), cell, in_cell, residuals(:, j))
            else
               call numeric_scores(observed, numbers(:, j - last_ranked), cell, in_cell, work, &
                                   residuals(:, j))
            end if
            call scores_to_residuals(observed, cell, in_cell, j <= last_ranked, plain, work, &
                                     residuals(:, j), estimates(j), counts(:, j))
         end associate
      end do
      if (size(seen) > visits) then
         call adjust(estimates(visits + 1:), residuals(:, visits + 1:), estimates(:visits), &
                     residuals(:, :visits), status)
      end if
   end subroutine win_residuals

   pure subroutine adjust(g, c, f, r, status)
      real(dp), intent(in), contiguous :: g(:), c(:, :)
      real(dp), intent(inout), contiguous :: f(:), r(:, :)
      integer(i32), intent(out) :: status

      real(dp), allocatable :: products(:, :), factor(:, :)
      real(dp) :: with_visit(size(g)), beta(size(g))
      integer(i32) :: kept(size(g)), rank, j, k

      allocate (products(size(g), size(g)), factor(size(g), size(g)), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if
      do k = 1, size(g)
         do j = 1, k
            products(j, k) = sum(c(:, j)*c(:, k))
            products(k, j) = products(j, k)
         end do
         if (products(k, k) < no_variance) products(k, k) = 0
      end do
      call chol(products, factor, kept, rank, status)
      status = status_ok  ! cross-products are indefinite only by rounding

      do j = 1, size(f)
         do k = 1, size(g)
            with_visit(k) = sum(c(:, k)*r(:, j))
         end do
         call chol_solve(factor, kept(:rank), with_visit, beta)
         f(j) = f(j) - sum(beta*g)
         do k = 1, size(g)
            r(:, j) = r(:, j) - beta(k)*c(:, k)
         end do
      end do
   end subroutine adjust

   pure subroutine permute_wins(order, closes, seen, numbers, stratum, groups, weights, &
                                estimates, variances, pairs, status)
      integer(i32), intent(in), contiguous :: order(:, :), seen(:), stratum(:)
      integer(i8), intent(in), contiguous :: closes(:, :)
      real(dp), intent(in), contiguous :: numbers(:, :)
      integer(i8), intent(in), contiguous :: groups(:, :)  ! one permutation a column
      real(dp), intent(in), contiguous :: weights(:)       ! of the visits in the mean
      ! One permutation a column: the mean in row 0, then each visit
      real(dp), intent(out), contiguous :: estimates(0:, :), variances(0:, :)
      real(dp), intent(out), contiguous :: pairs(:, :)     ! how many each visit compares
      integer(i32), intent(out) :: status

      real(dp), allocatable :: of_column(:), residuals(:, :), counts(:, :), of_mean(:)
      logical, allocatable :: finished(:)
      integer(i32) :: n, t, b, j

      n = size(stratum)
      t = size(weights)
      allocate (of_column(size(seen)), residuals(n, size(seen)), counts(4, size(seen)), &
                of_mean(n), finished(size(groups, 2)), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if

      finished(:) = .false.
      if (size(groups, 2) >= lanes) then
         call side_by_side(order, closes, seen, numbers, stratum, groups, weights, estimates, &
                           variances, pairs, finished, status)
         if (status /= status_ok) return
      end if

      do b = 1, size(groups, 2)
         if (finished(b)) cycle
         call win_residuals(t, order, closes, seen, numbers, stratum, groups(:, b), of_column, &
                            residuals, counts, status)
         if (status /= status_ok) return
         of_mean(:) = 0
         do j = 1, t
            estimates(j, b) = of_column(j)
            variances(j, b) = sum(residuals(:, j)**2)
            pairs(j, b) = counts(all_pairs, j)
            of_mean(:) = of_mean + weights(j)*residuals(:, j)
         end do
         estimates(0, b) = sum(weights*of_column(:t))
         variances(0, b) = sum(of_mean**2)
      end do
   end subroutine permute_wins

   ! The arguments are those of permute_wins. `finished` is set where the results can be used.
   pure subroutine side_by_side(order, closes, seen, numbers, stratum, groups, weights, &
                                estimates, variances, pairs, finished, status)
      integer(i32), intent(in), contiguous :: order(:, :), seen(:), stratum(:)
      integer(i8), intent(in), contiguous :: closes(:, :), groups(:, :)
      real(dp), intent(in), contiguous :: numbers(:, :), weights(:)
      real(dp), intent(inout), contiguous :: estimates(0:, :), variances(0:, :), pairs(:, :)
      logical, intent(inout) :: finished(:)
      integer(i32), intent(out) :: status

      type(sorted_column), allocatable :: columns(:)
      real(dp), allocatable :: in_y(:, :), y_up_to(:, :), u_of_y(:, :), residuals(:, :, :)
      real(dp), allocatable :: products(:, :, :), one_lane(:, :), factor(:, :)
      ! Column 0 is the weighted mean of the visits.
      real(dp), dimension(lanes, 0:size(seen)) :: unadjusted, squares, pair_counts
      integer(i32) :: n, t, q, strata, last_ranked, first, b, lane, i, j, k

      n = size(stratum)
      t = size(weights)
      q = size(seen)
      strata = maxval(stratum) + 1
      last_ranked = q - size(numbers, 2)
      allocate (columns(q), in_y(lanes, n), y_up_to(lanes, 0:n), u_of_y(lanes, strata), &
                residuals(lanes, n, 0:q), products(lanes, t + 1:q, 0:q), one_lane(t + 1:q, 0:q), &
                factor(q - t, q - t), stat=status)
      do j = 1, q
         if (status /= status_ok) exit
         if (j <= last_ranked) then
            call sort_by_stratum(order(:seen(j), j), closes(:, j), stratum, columns(j), status)
         else
            call sort_by_stratum(order(:seen(j), j), closes(:, j), stratum, columns(j), status, &
                                 numbers(:, j - last_ranked))
         end if
      end do
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if

      residuals(:, :, :) = 0
      do first = 1, size(groups, 2) - lanes + 1, lanes
         do i = 1, n
            in_y(:, i) = groups(i, first:first + lanes - 1)
         end do
         do j = 1, q
            call lane_residuals(columns(j), n, in_y, strata == 1 .and. q == t, y_up_to, u_of_y, &
                                unadjusted(:, j), pair_counts(:, j), residuals(:, :, j))
         end do
         call weighted_sum(1, unadjusted(:, 1:t), weights, unadjusted(:, 0))
         call weighted_sum(n, residuals(:, :, 1:t), weights, residuals(:, :, 0))

         do j = 0, q
            if (j <= t) call lane_dot(n, residuals(:, :, j), residuals(:, :, j), squares(:, j))
            do k = max(j, t + 1), q
               call lane_dot(n, residuals(:, :, k), residuals(:, :, j), products(:, k, j))
               if (j > t) products(:, j, k) = products(:, k, j)
            end do
         end do

         do lane = 1, lanes
            b = first + lane - 1
            estimates(:, b) = unadjusted(lane, :t)
            variances(:, b) = squares(lane, :t)
            pairs(:, b) = pair_counts(lane, 1:t)
            one_lane(:, :) = products(lane, :, :)
            call adjust_variances(unadjusted(lane, t + 1:), one_lane(:, t + 1:), one_lane(:, :t), &
                                  factor, estimates(:, b), variances(:, b), finished(b))
         end do
      end do
   end subroutine side_by_side

   pure subroutine weighted_sum(n, terms, weights, total)
      integer(i32), intent(in) :: n
      real(dp), intent(in), contiguous :: weights(:)
      real(dp), intent(in) :: terms(lanes, n, size(weights))
      real(dp), intent(out) :: total(lanes, n)

      real(dp) :: partial(lanes)
      integer(i32) :: i, j

      do i = 1, n
         partial = 0
         do j = 1, size(weights)
            partial = partial + weights(j)*terms(:, i, j)
         end do
         total(:, i) = partial
      end do
   end subroutine weighted_sum

   ! As `adjust`, from the cross-products C'C and C'R in place of the residuals.
   pure subroutine adjust_variances(g, cc, cr, factor, f, variances, accurate)
      real(dp), intent(in) :: g(:)
      real(dp), intent(in), contiguous :: cr(:, :)
      real(dp), intent(inout), contiguous :: cc(:, :), f(:), variances(:)
      real(dp), intent(out), contiguous :: factor(:, :)  ! work space
      logical, intent(out) :: accurate

      real(dp) :: beta(size(g)), terms
      integer(i32) :: kept(size(g)), rank, status, j, k

      accurate = .true.
      if (size(g) == 0) return
      do k = 1, size(g)
         if (cc(k, k) < no_variance) cc(k, k) = 0
      end do
      call chol(cc, factor, kept, rank, status)
      do j = 1, size(f)
         call chol_solve(factor, kept(:rank), cr(:, j), beta)
         terms = variances(j)
         do k = 1, size(g)
            terms = terms + beta(k)**2*cc(k, k)
         end do
         f(j) = f(j) - sum(beta*g)
         variances(j) = variances(j) - sum(beta*cr(:, j))
         accurate = accurate .and. variances(j) >= cancelled*terms
      end do
   end subroutine adjust_variances
end module rmnp2_wins
