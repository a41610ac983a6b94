"""Who should be offered the JOBS II job-search workshop, to lower depression?"""

import fitr

jobs = fitr.datasets.load_jobs()
res = fitr.fit(
    "depress2 ~ depress1 + age + sex + educ",
    jobs,
    treatment="treat",
    secondary=["job_seek"],
    minimize=["depress2"],
    propensity=2 / 3,
)
print(res.summary())
