// The view in the page's address, as in page.html#rho=2.5&view=matrix.

// In milliseconds. Browsers refuse to change the address at every step of a drag.
const ADDRESS_DELAY = 100;

let addressTimer;

// A plus is part of a number here, and not a space.
export const readAddress = () => new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));

export function writeAddress(fields) {
  clearTimeout(addressTimer);
  // A notebook's frame has no address of its own.
  if (location.protocol === "about:") return;
  addressTimer = setTimeout(() => history.replaceState(null, "", `#${new URLSearchParams(fields)}`), ADDRESS_DELAY);
}
