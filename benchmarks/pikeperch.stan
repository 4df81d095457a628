// The model of pikeperch.jags, with fishmort's two devices: a Kalman filter integrates out the
// levels of effort, and the sampler moves q * reporting, which the tags fix.
data {
  int J;  // years
  int N;  // cohorts
  int rel[N];  // each one's year of release, from 1
  int m[N, 4 * J + 1];  // returns by column and then year; last, the tags never returned
  matrix[3, J] log_effort;
  int seen_effort[3, J];
  int K;  // gaps in effort
  int gap_fleet[K];
  int gap_year[K];
}
transformed data {
  vector[3] log_q_median = [-14.7, -16, -16]';
  vector[2] start_mean = [14.57059, 14.67791]';
  vector[2] start_variance = [1.0 / 8, 1.0 / 6]';
  vector[3] usual_effort;
  real professional_sd = sd(log_effort[1, 2:J]);
  matrix[J, 4] returned = rep_matrix(0, J, 4);
  matrix[J, 2] ended = rep_matrix(0, J, 2);  // returns by year and class of shedding
  matrix[J, 2] lasted = rep_matrix(0, J, 2);  // tags that lasted the year and came back later
  for (f in 1:3) usual_effort[f] = sum(log_effort[f]) / sum(seen_effort[f]);
  for (i in 1:N) for (t in rel[i]:J) for (column in 1:4) {
    int count = m[i, (column - 1) * J + t];
    returned[t, column] += count;
    ended[t, 1 + (t > rel[i])] += count;
    for (before in rel[i]:(t - 1)) lasted[before, 1 + (before > rel[i])] += count;
  }
}
parameters {
  real<lower=0> M;
  vector<lower=0, upper=1>[2] shedding;
  vector<lower=0, upper=1>[2] reporting;
  real<lower=0, upper=1> fleet_known;
  vector[3] log_q_reported;
  vector<lower=0>[2] precision;
  matrix[2, J] cv_score;
  vector[K] gap;
}
transformed parameters {
  vector[3] log_q = log_q_median + log_q_reported - log(reporting[{1, 2, 2}]);
  vector[3] q = exp(log_q);
  matrix[3, J] filled = log_effort;
  matrix[J, 3] F;
  vector[J] F_total;
  for (k in 1:K) filled[gap_fleet[k], gap_year[k]] = usual_effort[gap_fleet[k]] + gap[k];
  F = diag_post_multiply(exp(filled'), q);
  F_total = F * rep_vector(1, 3);
}
model {
  matrix[J, 4] seen = append_col(
    diag_post_multiply(F, reporting[{1, 2, 2}] .* [1, fleet_known, fleet_known]'),
    (F[, 2] + F[, 3]) * (reporting[2] * (1 - fleet_known))
  );
  vector[J] seen_total = seen * rep_vector(1, 4);
  matrix[J, 2] H = rep_matrix(F_total + M, 2) - rep_matrix(log1m(shedding)', J);
  matrix[J, 2] kept = exp(-H);
  matrix[J, 2] share = (1 - kept) ./ H;
  vector[J + 1] ever = rep_vector(0, J + 1);  // the chance that an older tag ever comes back

  M ~ lognormal(-1.65, inv_sqrt(5.2));
  shedding ~ beta([14.79, 28.536], [72.21, 53.464]);
  reporting ~ beta([3.012988, 3.428241], [4.866686, 2.1662]);
  target += normal_lpdf(log_q | log_q_median, inv_sqrt(3));
  precision ~ gamma(0.01, 0.01);
  to_vector(cv_score) ~ std_normal();
  target += normal_lpdf(filled[1] | usual_effort[1], professional_sd);
  for (f in 1:2) {
    row_vector[J] noise = log1p(exp(2 * (-2.12 + cv_score[f] * inv_sqrt(5))));
    real level = start_mean[f];
    real level_variance = start_variance[f];
    for (t in 1:J) {
      real gain = level_variance / (level_variance + noise[t]);
      target += normal_lpdf(filled[f + 1, t] | level, sqrt(level_variance + noise[t]));
      level += gain * (filled[f + 1, t] - level);
      level_variance = (1 - gain) * level_variance + 1 / precision[f];
    }
  }

  target += sum(returned .* log(seen)) + sum(ended .* log(share)) - sum(lasted .* H);
  for (back in 1:J) {
    int t = J + 1 - back;
    ever[t] = seen_total[t] * share[t, 2] + kept[t, 2] * ever[t + 1];
  }
  for (i in 1:N) {
    int t = rel[i];
    target += m[i, 4 * J + 1] * log1m(seen_total[t] * share[t, 1] + kept[t, 1] * ever[t + 1]);
  }
}
