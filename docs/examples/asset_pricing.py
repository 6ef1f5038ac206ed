"""Do three factors price 30 portfolios, and does momentum help?

The monthly returns are from Kenneth French's data library, as installed with linearmodels.
"""

from linearmodels.datasets import french

import sre

data = 100 * french.load().set_index("dates")
excess = data.loc[:, "NoDur":].sub(data["RF"], axis=0)

three = sre.alpha_test(excess, data[["MktRF", "SMB", "HML"]])
print(three.summary(max_rows=10))

four = sre.alpha_test(excess, data[["MktRF", "SMB", "HML", "Mom"]])
print("With momentum:", four)
print(four.alphas.query("reject")[["alpha", "joint_lower", "joint_upper"]])
