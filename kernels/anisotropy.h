// Radial anisotropy. With g = Vsh/Vsv, a layer's Love waves are exactly those of an isotropic one
// with g times its thickness and its Vs, and 1/g of its density.

// `models` have `model_rows` rows, of which the layers come first. Rows `crust` and `mantle` of
// `ratios` are g above and below where Vs first reaches `mantle_vs`. Writes the layers as they are
// to `plain`, and as Love waves feel them to `love`.
KERNEL(love_layers, const float* models, int model_rows, int max_layers, const float* ratios,
       int ratio_rows, int crust, int mantle, float mantle_vs, float* plain, float* love) {
  for (Work work(LAUNCH); work.next();) {
    Input model(models, model_rows, work.model), ratio(ratios, ratio_rows, work.model);
    Output as_is(plain, 4 * max_layers, work.model), felt(love, 4 * max_layers, work.model);
    Mask beneath = never();
    for (int i = 0; i < max_layers; i++) {
      beneath = beneath | (model[4 * i + 2] >= mantle_vs - VELOCITY_MARGIN);
      Real g = select(beneath, ratio[mantle], ratio[crust]);
      for (int row = 4 * i; row < 4 * i + 4; row++) {
        as_is.set(row, model[row]);
        felt.set(row, row < 4 * i + 3 ? model[row] * g : model[row] / g);
      }
    }
  }
}
