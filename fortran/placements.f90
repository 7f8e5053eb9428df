! One column's estimate from the pairs of x and y within strata, and each subject's residual.
!
! A pair scores sign(x - y) / 2 in a ranked column, and x - y in a numeric one. In a stratum with
! a and b observed values, each pair has the weight k = 1 / (a + b + 1) if ranked, else
! 1 / (a + b). With o the number of a subject's pairs and S the sum of their scores,
!   estimate = the weighted mean score: the win probability minus 1/2, or the mean difference
!   residual = (S - o estimate) factor, and 0 where the value is missing.
! The squares of the residuals add up to the variance of the estimate. The factor is
!   k sqrt(n / (n - 1)) / sum(k a b)   in the estimator of Kawaguchi, Koch and Wang, and
!   1 / (o sqrt(m (m - 1)))            without strata or covariates, m counting the own group:
!                                      these are the placements of Brunner and Munzel (2000).
! A column with under two paired values in a group has the estimate 0 and no residuals.
!
! A cell is one group of one stratum: 2 stratum + group, with both counted from 0.
module rmnp2_placements
   use rmnp2_base, only: dp, i8, i32
   implicit none (type, external)
   private
   public :: ranked_scores, numeric_scores, scores_to_residuals

   ! What `counts` holds. A value is paired if its stratum has a value of the other group.
   integer(i32), parameter, public :: paired_x = 1, paired_y = 2, all_pairs = 3, disjoint_pairs = 4

contains

   ! Each observed subject's S in a ranked column, by one pass up the sorted values.
   pure subroutine ranked_scores(order, closes, cell, seen, score)
      integer(i32), intent(in), contiguous :: order(:)  ! the observed subjects, ascending
      integer(i8), intent(in), contiguous :: closes(:)
      integer(i32), intent(in), contiguous :: cell(:)
      integer(i32), intent(out), contiguous :: seen(0:)  ! the observed values of each cell
      real(dp), intent(out), contiguous :: score(:)

      integer(i32) :: first, last, p, i

      ! First, twice the number of opposite values below the subject's, ties counting half.
      score = 0
      seen = 0
      first = 1
      do last = 1, size(order)
         if (closes(last) == 0_i8) cycle
         if (first == last) then
            i = order(last)
            score(i) = 2*seen(opposite(cell(i)))
            seen(cell(i)) = seen(cell(i)) + 1
         else
            do p = first, last
               score(order(p)) = seen(opposite(cell(order(p))))
            end do
            do p = first, last
               seen(cell(order(p))) = seen(cell(order(p))) + 1
            end do
            do p = first, last
               score(order(p)) = score(order(p)) + seen(opposite(cell(order(p))))
            end do
         end if
         first = last + 1
      end do

      do p = 1, size(order)
         i = order(p)
         score(i) = side(cell(i))*(score(i) - seen(opposite(cell(i))))/2
      end do
   end subroutine ranked_scores

   ! Each observed subject's S in a numeric column.
   pure subroutine numeric_scores(subjects, values, cell, seen, total, score)
      integer(i32), intent(in), contiguous :: subjects(:)  ! the observed ones
      real(dp), intent(in), contiguous :: values(:)
      integer(i32), intent(in), contiguous :: cell(:)
      integer(i32), intent(out), contiguous :: seen(0:)
      real(dp), intent(out), contiguous :: total(0:)  ! the sum of each cell's values
      real(dp), intent(out), contiguous :: score(:)

      integer(i32) :: p, i, other

      score = 0
      seen = 0
      total = 0
      do p = 1, size(subjects)
         i = subjects(p)
         seen(cell(i)) = seen(cell(i)) + 1
         total(cell(i)) = total(cell(i)) + values(i)
      end do
      do p = 1, size(subjects)
         i = subjects(p)
         other = opposite(cell(i))
         score(i) = side(cell(i))*(seen(other)*values(i) - total(other))
      end do
   end subroutine numeric_scores

   pure subroutine scores_to_residuals(subjects, cell, seen, ranked, plain, factor, score, &
                                       estimate, counts)
      integer(i32), intent(in), contiguous :: subjects(:), cell(:), seen(0:)
      logical, intent(in) :: ranked
      logical, intent(in) :: plain  ! there are neither strata nor covariates
      real(dp), intent(out), contiguous :: factor(0:)   ! work space, one entry a cell
      real(dp), intent(inout), contiguous :: score(:)   ! S in, the residuals out
      real(dp), intent(out) :: estimate, counts(4)

      real(dp) :: a, b, n, total_weight
      integer(i32) :: c, p, i

      counts = 0
      total_weight = 0
      do c = 0, size(seen) - 1, 2
         a = seen(c)
         b = seen(c + 1)
         factor(c:c + 1) = 0
         if (min(a, b) < 1) cycle
         factor(c:c + 1) = 1/(a + b + merge(1, 0, ranked))
         total_weight = total_weight + factor(c)*a*b
         counts = counts + [a, b, a*b, min(a, b)]
      end do

      estimate = 0
      if (min(counts(paired_x), counts(paired_y)) < 2) then
         score = 0
         return
      end if

      ! Every pair is in the scores of two subjects, which the estimates allow for.
      if (plain) then
         a = seen(0)
         b = seen(1)
         estimate = sum(score)/(2*a*b)
         factor(0) = 1/(b*sqrt(a*(a - 1)))
         factor(1) = 1/(a*sqrt(b*(b - 1)))
      else
         n = size(cell)
         do i = 1, size(cell)
            estimate = estimate + factor(cell(i))*score(i)
         end do
         estimate = estimate/(2*total_weight)
         factor = factor*sqrt(n/(n - 1))/total_weight
      end if
      do p = 1, size(subjects)
         i = subjects(p)
         score(i) = (score(i) - seen(opposite(cell(i)))*estimate)*factor(cell(i))
      end do
   end subroutine scores_to_residuals

   ! The other group of the same stratum.
   elemental integer(i32) function opposite(cell)
      integer(i32), intent(in) :: cell

      opposite = ieor(cell, 1)
   end function opposite

   ! 1 for a cell of x, and -1 for one of y.
   elemental integer(i32) function side(cell)
      integer(i32), intent(in) :: cell

      side = 1 - 2*iand(cell, 1)
   end function side
end module rmnp2_placements
