// The search reads a leading dash as "without this word", so an option such as --met-gap would find nothing.
document.querySelector(".md-search__input")?.addEventListener("input", ({ target }) => {
  const words = target.value.replace(/(^|\s)-+(?=\w)/g, "$1");
  if (words !== target.value) target.value = words;
});
