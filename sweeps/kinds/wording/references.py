"""The papers that the methods paragraphs cite."""

from tausweep.sweeps.kinds.wording.declarations import Reference

AKIBA = Reference(
    "Akiba et al., 2019",
    "Akiba T, Sano S, Yanase T, Ohta T, Koyama M (2019). Optuna: a next-generation hyperparameter "
    "optimization framework. Proceedings of the 25th ACM SIGKDD Conference, 2623–2631.",
)
BEAUMONT = Reference(
    "Beaumont et al., 2009",
    "Beaumont MA, Cornuet J-M, Marin J-M, Robert CP (2009). Adaptive approximate Bayesian computation. "
    "Biometrika 96, 983–990.",
)
BELL = Reference(
    "Bell and McCaffrey, 2002",
    "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression with multi-stage "
    "samples. Survey Methodology 28, 169–181.",
)
BENJAMINI = Reference(
    "Benjamini and Yekutieli, 2001",
    "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple testing under "
    "dependency. Annals of Statistics 29, 1165–1188.",
)
CIRILLO = Reference(
    "Cirillo et al., 2018",
    "Cirillo R, Fascianelli V, Ferrucci L, Genovesio A (2018). Neural intrinsic timescales in the macaque "
    "dorsal premotor cortex predict the strength of spatial response coding. iScience 10, 203–210.",
)
CUTTS = Reference(
    "Cutts and Eglen, 2014",
    "Cutts CS, Eglen SJ (2014). Detecting pairwise correlations in spike trains: an objective comparison of "
    "methods and application to the study of retinal waves. Journal of Neuroscience 34, 14288–14303.",
)
CUZICK = Reference(
    "Cuzick, 1985", "Cuzick J (1985). A Wilcoxon-type test for trend. Statistics in Medicine 4, 87–90."
)
DEL_MORAL = Reference(
    "Del Moral et al., 2006",
    "Del Moral P, Doucet A, Jasra A (2006). Sequential Monte Carlo samplers. Journal of the Royal "
    "Statistical Society B 68, 411–436.",
)
DONOGHUE = Reference(
    "Donoghue et al., 2020",
    "Donoghue T, Haller M, Peterson EJ, et al. (2020). Parameterizing neural power spectra into periodic and "
    "aperiodic components. Nature Neuroscience 23, 1655–1665.",
)
FONTANIER = Reference(
    "Fontanier et al., 2022",
    "Fontanier V, Sarazin M, Stoll FM, Delord B, Procyk E (2022). Inhibitory control of frontal "
    "metastability sets the temporal signature of cognition. eLife 11, e63795.",
)
GAO = Reference(
    "Gao et al., 2020",
    "Gao R, van den Brink RL, Pfeffer T, Voytek B (2020). Neuronal timescales are functionally dynamic and "
    "shaped by cortical microarchitecture. eLife 9, e61277.",
)
MURRAY = Reference(
    "Murray et al., 2014",
    "Murray JD, Bernacchia A, Freedman DJ, et al. (2014). A hierarchy of intrinsic timescales across primate "
    "cortex. Nature Neuroscience 17, 1661–1663.",
)
POCHINOK = Reference(
    "Pochinok et al., 2026",
    "Pochinok I, Hanganu-Opatz IL, Chini M (2026). iSTTC: a robust method for accurate estimation of "
    "intrinsic neural timescales from single-unit recordings. PLoS Computational Biology 22, e1013385.",
)
RAUT = Reference(
    "Raut et al., 2020",
    "Raut RV, Snyder AZ, Raichle ME (2020). Hierarchical dynamics as a macroscopic organizing principle of "
    "the human brain. Proceedings of the National Academy of Sciences 117, 20890–20897.",
)
SHI = Reference(
    "Shi et al., 2025",
    "Shi Y-L, Zeraati R, International Brain Laboratory, Levina A, Engel TA (2025). Brain-wide organization "
    "of intrinsic timescales at single-neuron resolution. bioRxiv, doi:10.1101/2025.08.30.673281.",
)
SIMES = Reference(
    "Simes, 1986",
    "Simes RJ (1986). An improved Bonferroni procedure for multiple tests of significance. Biometrika 73, "
    "751–754.",
)
SPITMAAN = Reference(
    "Spitmaan et al., 2020",
    "Spitmaan M, Seo H, Lee D, Soltani A (2020). Multiple timescales of neural dynamics and integration of "
    "task-relevant signals across cortex. Proceedings of the National Academy of Sciences 117, 22522–22531.",
)
STERN = Reference(
    "Stern et al., 2023",
    "Stern M, Istrate N, Mazzucato L (2023). A reservoir of timescales emerges in recurrent circuits with "
    "heterogeneous neural assemblies. eLife 12, e86552.",
)
VAN_KEMPEN = Reference(
    "van Kempen et al., 2021",
    "van Kempen J, Gieselmann MA, Boyd M, Steinmetz NA, Moore T, Engel TA, Thiele A (2021). Top-down "
    "coordination of local cortical state during selective attention. Neuron 109, 894–904.",
)
WATANABE = Reference(
    "Watanabe et al., 2019",
    "Watanabe T, Rees G, Masuda N (2019). Atypical intrinsic neural timescale in autism. eLife 8, e42256.",
)
WILTING = Reference(
    "Wilting and Priesemann, 2018",
    "Wilting J, Priesemann V (2018). Inferring collective dynamical states from widely unobserved systems. "
    "Nature Communications 9, 2325.",
)
WOOD = Reference(
    "Wood, 2010",
    "Wood SN (2010). Statistical inference for noisy nonlinear ecological dynamic systems. Nature 466, "
    "1102–1104.",
)
ZERAATI_ABC = Reference(
    "Zeraati et al., 2022",
    "Zeraati R, Engel TA, Levina A (2022). A flexible Bayesian framework for unbiased estimation of "
    "timescales. Nature Computational Science 2, 193–204.",
)
ZERAATI_V4 = Reference(
    "Zeraati et al., 2023",
    "Zeraati R, Shi Y-L, Steinmetz NA, Gieselmann MA, Thiele A, Moore T, Levina A, Engel TA (2023). "
    "Intrinsic timescales in the visual cortex change with selective attention and reflect spatial "
    "connectivity. Nature Communications 14, 1858.",
)

REFERENCES = [each for each in list(globals().values()) if isinstance(each, Reference)]
